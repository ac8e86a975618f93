//! `baton bench`: measures Baton and its peers in instructions and modelled cycles, and holds the figures against their targets.
//!
//! Each part runs guests under the model's meter, which logs every core's counts at chosen moments. A path, such as
//! a blackout, is a few spans between those moments, and its cost and its profile both come from the spans.

#![forbid(unsafe_code)]

mod cycles;
mod delay;
mod growth;
mod linux;
mod meter;
mod peers;
mod report;
mod rig;
mod swap;
mod switches;
mod symbols;
mod timing_cost;
mod traps;
mod wall;

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use baton_host::Cluster;
use baton_host::inputs::Inputs;
use clap::ValueEnum;
use serde::Serialize;

use rig::{Host, Rig};

const VERSION: u32 = 1;
/// The order of every pair of figures. For a switch it is the cluster that is left.
const CLUSTERS: [Cluster; 2] = [Cluster::Big, Cluster::Little];

/// Measure traps and switches in instructions and cycles, against Xen, Linux's own switcher and no hypervisor
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  baton bench --quick
  baton bench --json bench.json
  baton bench --only traps --profile")]
pub struct BenchArgs {
    /// Only the parts that take seconds: traps, xen and switches
    #[arg(long, conflicts_with = "only")]
    quick: bool,
    /// Only these parts
    #[arg(long, value_enum, value_name = "PART,...", value_delimiter = ',')]
    only: Vec<Part>,
    /// Also print the instructions in each function on each path
    #[arg(long)]
    profile: bool,
    /// Also write the figures as JSON; with no FILE, print JSON instead of tables
    #[arg(long, value_name = "FILE")]
    json: Option<Option<PathBuf>>,
}

impl BenchArgs {
    /// Just `--quick`.
    pub const QUICK: Self = Self { quick: true, only: Vec::new(), profile: false, json: None };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Part {
    /// Four traps, under Baton and with no hypervisor
    Traps,
    /// The same traps under Xen
    Xen,
    /// Blackouts, the phases of a switch, and IPC
    Switches,
    /// The traps, under Baton, Xen and no hypervisor, and the blackout, in modelled cycles
    Cycles,
    /// Linux's in-kernel switcher, which is built on first use
    Switcher,
    /// The longest delay of a timer interrupt on a busy 4+4
    Delay,
    /// The same under Xen
    XenDelay,
    /// The same in the cases that its target leaves out
    OtherDelays,
    /// A switch after ten times as many, and with ten times the memory
    Growth,
    /// The longest pause of a vCPU while services are replaced
    Swap,
    /// The firmware's share of Linux's instructions
    Share,
    /// The wall time of a Linux boot against a plain QEMU's, which does not repeat
    Wall,
    /// The wall time of the detailed timing model against the first-order one's, which does not repeat
    TimingCost,
}

/// The figures of the parts that were run.
#[derive(Default, Serialize)]
struct Figures {
    traps: Option<traps::Traps>,
    xen: Option<[traps::Ticks; 2]>,
    xen_paths: Option<[traps::Paths; 2]>,
    switches: Option<switches::Switches>,
    cycles: Option<cycles::Cycles>,
    switcher: Option<[meter::Cost; 2]>,
    switcher_cycles: Option<[u64; 2]>,
    delay: Option<Vec<delay::Samples>>,
    xen_delay: Option<Vec<delay::Samples>>,
    other_delays: Option<Vec<delay::Samples>>,
    growth: Option<Vec<growth::Growth>>,
    swap_pause: Option<u64>,
    share: Option<linux::Shares>,
    wall: Option<wall::Wall>,
    timing_cost: Option<timing_cost::TimingCost>,
}

impl BenchArgs {
    fn wants(&self, part: Part) -> bool {
        if self.quick {
            matches!(part, Part::Traps | Part::Xen | Part::Switches)
        } else {
            self.only.is_empty() || self.only.contains(&part)
        }
    }

    fn measure(&self, rig: &Rig) -> Result<Figures> {
        let (xen, xen_paths) = self.wants(Part::Xen).then(|| traps::count(rig, Host::Xen)).transpose()?.unzip();
        let (switcher, switcher_cycles) =
            self.wants(Part::Switcher).then(peers::switcher::measure).transpose()?.unzip();
        Ok(Figures {
            traps: self.wants(Part::Traps).then(|| traps::measure(rig)).transpose()?,
            xen,
            xen_paths,
            switches: self.wants(Part::Switches).then(|| switches::measure(rig)).transpose()?,
            cycles: self.wants(Part::Cycles).then(|| cycles::measure(rig)).transpose()?,
            switcher,
            switcher_cycles,
            delay: self.wants(Part::Delay).then(|| delay::on_each_vcpu(rig, Host::Baton)).transpose()?,
            xen_delay: self.wants(Part::XenDelay).then(|| delay::on_each_vcpu(rig, Host::Xen)).transpose()?,
            other_delays: self.wants(Part::OtherDelays).then(|| delay::left_out(rig)).transpose()?,
            growth: self.wants(Part::Growth).then(|| growth::measure(rig)).transpose()?,
            swap_pause: self.wants(Part::Swap).then(|| swap::measure(rig)).transpose()?,
            share: self.wants(Part::Share).then(|| linux::shares(rig)).transpose()?,
            wall: self.wants(Part::Wall).then(wall::measure).transpose()?,
            timing_cost: self.wants(Part::TimingCost).then(timing_cost::measure).transpose()?,
        })
    }
}

/// Runs `baton bench`. A missed target is reported, and is not an error.
pub fn run(args: BenchArgs) -> Result<()> {
    Inputs::default().check_outputs(args.json.iter().flatten())?;
    let rig = Rig::build(args.profile)?;
    let figures = args.measure(&rig);
    let figures = rig.check_unchanged().and(figures)?;
    let targets = report::targets(&figures);
    let json = format!("{:#}\n", serde_json::json!({"version": VERSION, "targets": targets, "figures": figures}));
    if args.json == Some(None) {
        print!("{json}");
        return Ok(());
    }
    print!("{}", report::text(&targets, &figures));
    args.json
        .iter()
        .flatten()
        .try_for_each(|path| fs::write(path, &json).with_context(|| format!("writing {}", path.display())))
}
