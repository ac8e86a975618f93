//! One workload on big only, on LITTLE only, switching, and on both clusters at once.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use baton_host::options::{Period, Policy, Topology};
use baton_host::report::Residency;
use baton_host::{Cluster, Cores, Mode, Report};
use baton_timing::report::Usage;
use serde::Serialize;

use super::Findings;
use super::common::{Bare, PERIOD, Setup};
use super::counters::{Cache, Instructions, cluster_of, group, name_of};
use super::sensitivity::{Claim, Sensitivity};
use crate::page::{Bars, Dot, Page, Panel, Scatter};
use crate::table::{Table, grouped};

/// Enough work for several switches at the default period.
const UPDATES: &str = "updates=200000";

#[derive(clap::Args, Debug)]
#[command(mut_arg("cores", |arg| arg.default_value("2+2")))]
pub(super) struct Args {
    /// What the guest is told of its CPUs in the MP run
    #[arg(long, value_enum, default_value_t = Topology::Uniform)]
    topology: Topology,
    /// What decides when to switch in the switching run [default: periodic]
    #[arg(long, value_enum)]
    policy: Option<Policy>,
    #[command(flatten)]
    pub(super) bare: Bare,
}

#[derive(Serialize)]
struct Core {
    name: String,
    instructions: Instructions,
    cache: Cache,
}

#[derive(Serialize)]
struct Run {
    configuration: &'static str,
    switches: u64,
    residency: Residency,
    /// How often each service was entered.
    traps: BTreeMap<String, u64>,
    cores: Vec<Core>,
    /// Of the workload alone.
    timing: Usage,
    /// Over big only.
    speed_up: f64,
}

#[derive(Serialize)]
struct Data {
    #[serde(flatten)]
    setup: Setup,
    real_topology: bool,
    runs: Vec<Run>,
    sensitivity: Sensitivity,
}

pub(super) fn run(args: &Args) -> Result<Findings> {
    let common = &args.bare.common;
    let period = common.switch_every.unwrap_or(PERIOD);
    let mut request = args.bare.request(period, UPDATES)?;
    request.emulation.set("meter", "/dev/null");
    let Cores { big, little } = common.cores;
    // Outside MP mode the smaller cluster sets the count of CPUs, so the idle one is given the size of the one in use.
    let on_one_cluster = |count| {
        let mut request = request.clone();
        request.cpus.cores = Cores { big: count, little: count };
        request
    };
    let only = |cluster, count| {
        let mut request = on_one_cluster(count);
        (request.cpus.boot_cluster, request.firmware.period, request.firmware.jitter) = (cluster, Period::Never, None);
        request
    };
    let (mut switching, mut both) = (on_one_cluster(big.min(little)), request.clone());
    switching.firmware.policy = args.policy;
    (both.cpus.mode, both.cpus.topology, both.firmware.jitter) = (Mode::Mp, args.topology, None);
    let jobs = [
        ("big only", only(Cluster::Big, big)),
        ("LITTLE only", only(Cluster::Little, little)),
        ("switching", switching),
        ("MP", both),
    ];
    common.make_folder("mp", jobs.iter().map(|(_, request)| request))?;
    let mut sets = common.each("MP", &jobs, |configuration, request, factor| {
        let (report, window) = args.bare.measure(request, factor).context(*configuration)?;
        summarize(configuration, report, window.usage)
    })?;
    let sensitivity = Sensitivity::of(sets.iter().map(|runs| claims(runs)));
    let mut runs = sets.swap_remove(0);
    let on_big = runs[0].timing.seconds;
    runs.iter_mut().for_each(|run| run.speed_up = on_big / run.timing.seconds);
    let real_topology = args.topology == Topology::Real;
    present(&Data { setup: args.bare.setup(period), real_topology, runs, sensitivity })
}

fn least(runs: &[Run], of: fn(&Usage) -> f64) -> &Run {
    runs.iter().min_by(|one, other| of(&one.timing).total_cmp(&of(&other.timing))).expect("there are four runs")
}

fn claims(runs: &[Run]) -> Vec<Claim> {
    vec![
        ("the fastest".into(), least(runs, |usage| usage.seconds).configuration.into()),
        ("the least energy".into(), least(runs, |usage| usage.energy).configuration.into()),
    ]
}

fn summarize(configuration: &'static str, report: Report, timing: Usage) -> Result<Run> {
    let cores = report.cores.iter().map(|core| {
        let name = format!("{} {}", name_of(cluster_of(core)), core.mpidr & 0xFF);
        Ok(Core { name, instructions: group(core, "meter")?, cache: group(core, "cache")? })
    });
    let cores = cores.collect::<Result<_>>()?;
    let Report { switches, residency, calls: traps, .. } = report;
    Ok(Run { configuration, switches, residency, traps, cores, timing, speed_up: 1.0 })
}

impl Run {
    fn total(&self, count: impl Fn(&Core) -> u64) -> u64 {
        self.cores.iter().map(count).sum()
    }

    fn traps_to(&self, service: &str) -> u64 {
        self.traps.get(service).copied().unwrap_or(0)
    }
}

impl Data {
    fn services(&self) -> BTreeSet<&str> {
        self.runs.iter().flat_map(|run| run.traps.keys().map(String::as_str)).collect()
    }

    /// A row for each measure and a column for each run.
    fn table(&self, format: fn(u64) -> String) -> Table {
        let mut table = Table::new(["measure"].into_iter().chain(self.runs.iter().map(|run| run.configuration)));
        let mut row =
            |label: &str, count: &dyn Fn(&Run) -> u64| table.row(label, self.runs.iter().map(count).map(format));
        row("switches", &|run| run.switches);
        row("guest instructions", &|run| run.total(|core| core.instructions.guest));
        row("firmware instructions", &|run| run.total(|core| core.instructions.firmware()));
        for name in self.runs.last().iter().flat_map(|run| &run.cores).map(|core| &core.name) {
            let all = |core: &Core| {
                if core.name == *name { core.instructions.guest + core.instructions.firmware() } else { 0 }
            };
            row(&format!("instructions on {name}"), &|run| run.total(all));
        }
        row("vCPU ticks on big", &|run| run.residency.big);
        row("vCPU ticks on LITTLE", &|run| run.residency.little);
        for service in self.services() {
            row(&format!("traps to {service}"), &|run| run.traps_to(service));
        }
        row("L1 misses", &|run| run.total(|core| core.cache.l1_misses));
        row("L2 misses", &|run| run.total(|core| core.cache.l2_misses));
        row("L2 misses served by a snoop", &|run| run.total(|core| core.cache.snoop_hits));
        let mut row = |label: &str, value: fn(&Run) -> f64| {
            table.row(label, self.runs.iter().map(|run| format!("{:.2}", value(run))));
        };
        row("modelled milliseconds", |run| run.timing.seconds * 1e3);
        row("speed-up over big only", |run| run.speed_up);
        row("modelled energy", |run| run.timing.energy);
        table
    }

    fn bars(&self, title: &str, parts: &[&str], values: impl Fn(&Run) -> Vec<u64>) -> String {
        let bars = self.runs.iter().map(|run| (run.configuration.to_owned(), values(run))).collect();
        Bars { title, parts: parts.iter().map(|&part| part.to_owned()).collect(), bars }.svg()
    }

    fn instructions_plot(&self) -> String {
        let bars = self.runs.iter().flat_map(|run| {
            run.cores.iter().filter(|core| core.instructions.guest > 0).map(|core| {
                let Instructions { guest, hyp, service, secure } = core.instructions;
                (format!("{}: {}", run.configuration, core.name), vec![guest, hyp, service, secure])
            })
        });
        let parts = ["guest", "Baton's kernel", "services", "secure world"].map(str::to_owned).into();
        Bars { title: "Instructions on each core that ran the guest", parts, bars: bars.collect() }.svg()
    }

    fn result(&self) -> String {
        let against_big = |run: &Run| {
            let energy = 100.0 * run.timing.energy / self.runs[0].timing.energy;
            format!(
                "{}: {:.2} times the speed of big only, for {energy:.0}% of its energy",
                run.configuration, run.speed_up
            )
        };
        format!(
            "The fastest is {}.\nThe least energy is {}.\n{}",
            against_big(least(&self.runs, |usage| usage.seconds)),
            against_big(least(&self.runs, |usage| usage.energy)),
            self.sensitivity.describe(),
        )
    }

    fn energy_plot(&self) -> String {
        let dot = |(series, run): (usize, &Run)| {
            let (x, y) = (run.timing.seconds * 1e3, run.timing.energy);
            Dot { series, x, y, tip: format!("{}: {x:.2} ms, {y:.2}", run.configuration), label: None }
        };
        Scatter {
            title: "Modelled energy against time",
            x_label: "Modelled milliseconds",
            x_is_whole: false,
            legend: self.runs.iter().map(|run| run.configuration).collect(),
            sweeps: 0,
            panels: vec![Panel { title: "Energy".into(), dots: self.runs.iter().enumerate().map(dot).collect() }],
        }
        .svg()
    }
}

fn present(data: &Data) -> Result<Findings> {
    let (result, table, plot) = (data.result(), data.table(grouped), data.energy_plot());
    let services: Vec<_> = data.services().into_iter().collect();
    let residency = |run: &Run| vec![run.residency.big, run.residency.little];
    let traps = |run: &Run| services.iter().map(|service| run.traps_to(service)).collect();
    let misses = |run: &Run| {
        let snooped = run.total(|core| core.cache.snoop_hits);
        vec![run.total(|core| core.cache.l2_misses).saturating_sub(snooped), snooped]
    };
    let shown = if data.real_topology { "its real topology and capacities" } else { "one uniform cluster" };
    let reading = format!(
        "Time and energy are the workload's alone. Firmware instructions include an outbound core's cache flush, which \
         does not hold up the guest. Residency is summed over vCPUs, busy or idle. A trap is any entry to a service, \
         for an event or a call as well as for the guest. In MP mode the guest sees {shown}."
    );
    let page = Page::new("One cluster, switching, or both", &result)
        .figure(&plot)
        .figure(&data.instructions_plot())
        .figure(&data.bars("Residency, in vCPU ticks", &["big", "LITTLE"], residency))
        .figure(&data.bars("Traps to each service", &services, traps))
        .figure(&data.bars("Modelled L2 misses", &["served by memory", "served by the other cluster"], misses))
        .section("How to read it", &reading)
        .section("What was run", &data.setup.describe())
        .table(&table);
    let (plain, json) = (data.table(|count| count.to_string()), serde_json::to_string_pretty(data)?);
    Ok(Findings { result, table, data: plain, json, plot, page })
}
