//! One workload on big only, on LITTLE only, switching, and on both clusters at once.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use baton_host::options::{Period, Topology};
use baton_host::report::Residency;
use baton_host::{Cluster, Cores, Mode, Report};
use serde::Serialize;

use super::counters::{Cache, Instructions, cluster_of, group, name_of};
use super::{Common, Findings, Setup};
use crate::batch;
use crate::page::{Bars, Page};
use crate::table::{Table, fraction, grouped};

/// Enough work for several switches at the default period.
const UPDATES: &str = "updates=200000";

#[derive(clap::Args, Debug)]
#[command(mut_arg("cores", |arg| arg.default_value("2+2")))]
pub(super) struct Args {
    /// What the guest is told of its CPUs in the MP run
    #[arg(long, value_enum, default_value_t = Topology::Uniform)]
    topology: Topology,
    #[command(flatten)]
    pub(super) common: Common,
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
}

#[derive(Serialize)]
struct Data {
    #[serde(flatten)]
    setup: Setup,
    real_topology: bool,
    runs: Vec<Run>,
}

pub(super) fn run(args: &Args) -> Result<Findings> {
    args.common.make_folder()?;
    let mut options = args.common.run_options(UPDATES)?;
    options.emulator.model.push(("meter".to_owned(), "/dev/null".to_owned()));
    let Cores { big, little } = args.common.cores;
    // Outside MP mode the clusters must be equal, so the idle one is given the size of the one in use.
    let on_one_cluster = |cluster, count, period| {
        let mut options = options.clone();
        options.system.cores = Cores { big: count, little: count };
        (options.system.boot_cluster, options.system.switch_every) = (cluster, period);
        options
    };
    let mut both = options.clone();
    (both.system.mode, both.system.topology) = (Mode::Mp, args.topology);
    let jobs = [
        ("big only", on_one_cluster(Cluster::Big, big, Period::Never)),
        ("LITTLE only", on_one_cluster(Cluster::Little, little, Period::Never)),
        ("switching", on_one_cluster(Cluster::Big, big.min(little), options.system.switch_every)),
        ("MP", both),
    ];
    let runs = batch::each("MP", &jobs, |(configuration, options)| {
        summarize(configuration, args.common.count(options.clone()).context(*configuration)?)
    })?;
    present(&Data { setup: args.common.setup(), real_topology: args.topology == Topology::Real, runs })
}

fn summarize(configuration: &'static str, report: Report) -> Result<Run> {
    let cores = report.cores.iter().map(|core| {
        let name = format!("{} {}", name_of(cluster_of(core)), core.mpidr & 0xFF);
        Ok(Core { name, instructions: group(core, "meter")?, cache: group(core, "cache")? })
    });
    let cores = cores.collect::<Result<_>>()?;
    Ok(Run { configuration, switches: report.switches, residency: report.residency, traps: report.calls, cores })
}

impl Run {
    fn total(&self, count: impl Fn(&Core) -> u64) -> u64 {
        self.cores.iter().map(count).sum()
    }

    fn traps_to(&self, service: &str) -> u64 {
        self.traps.get(service).copied().unwrap_or(0)
    }

    fn busiest(&self) -> u64 {
        self.cores.iter().map(|core| core.instructions.guest).max().unwrap_or(0)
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
        let [big, _, switching, both] = &self.runs[..] else { unreachable!("there are four runs") };
        let misses = |run: &Run| grouped(run.total(|core| core.cache.l2_misses));
        format!(
            "In MP mode the busiest core ran {:.0}% as many guest instructions as the busiest on big only.\n\
             L2 misses were {} on big only, {} with {} switches, and {} in MP mode.",
            100.0 * fraction(both.busiest(), big.busiest()),
            misses(big),
            misses(switching),
            grouped(switching.switches),
            misses(both),
        )
    }
}

fn present(data: &Data) -> Result<Findings> {
    let (result, table, plot) = (data.result(), data.table(grouped), data.instructions_plot());
    let services: Vec<_> = data.services().into_iter().collect();
    let residency = |run: &Run| vec![run.residency.big, run.residency.little];
    let traps = |run: &Run| services.iter().map(|service| run.traps_to(service)).collect();
    let misses = |run: &Run| {
        let snooped = run.total(|core| core.cache.snoop_hits);
        vec![run.total(|core| core.cache.l2_misses).saturating_sub(snooped), snooped]
    };
    let shown = if data.real_topology { "its real topology and capacities" } else { "one uniform cluster" };
    let reading = format!(
        "Firmware instructions include an outbound core's cache flush, which does not hold up the guest. Residency \
         is summed over vCPUs, busy or idle, and all cores share one counter, so it shows where the guest was and not \
         how fast it ran. A trap is any entry to a service, for an event or a call as well as for the guest. In MP \
         mode the guest sees {shown}."
    );
    let page = Page::new("One cluster, switching, or both", &result)
        .figure(&plot)
        .figure(&data.bars("Residency, in vCPU ticks", &["big", "LITTLE"], residency))
        .figure(&data.bars("Traps to each service", &services, traps))
        .figure(&data.bars("Modelled L2 misses", &["served by memory", "served by the other cluster"], misses))
        .section("How to read it", &reading)
        .section("What was run", &data.setup.describe())
        .table(&table);
    let (plain, json) = (data.table(|count| count.to_string()), serde_json::to_string_pretty(data)?);
    Ok(Findings { result, table, data: plain, json, plot, page })
}
