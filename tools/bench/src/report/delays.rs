//! The tables of the timer interrupt's delay.

use baton_lab::table::{Table, grouped};

use crate::Figures;
use crate::delay::{Case, LIMITS, Samples};
use crate::rig::Path;

fn title(run: &Samples) -> String {
    match run.case {
        Case::Plain => format!("vCPU {}", run.vcpu),
        Case::OwnTrap => "Left out: the vCPU's own trap".to_owned(),
        Case::OwnCpuOn => "Left out: its own CPU_ON".to_owned(),
        Case::OwnSweep => "Left out: its set/way sweep after a move".to_owned(),
        Case::LogLine => "Left out: a log line at each move".to_owned(),
    }
}

fn under_baton(figures: &Figures) -> impl Iterator<Item = &Samples> {
    figures.delay.iter().chain(&figures.other_delays).flatten()
}

pub(super) fn histogram(figures: &Figures) -> Table {
    let mut table = Table::new(["A timer interrupt's delay, in instructions", "Times under Baton", "Times under Xen"]);
    let hosts = [&figures.delay, &figures.xen_delay];
    if hosts.iter().any(|runs| runs.is_some()) {
        let bars = LIMITS.map(|limit| format!("up to {}", grouped(limit))).into_iter().chain(["more".to_owned()]);
        for (bar, label) in bars.enumerate() {
            let times = |runs: &Vec<Samples>| grouped(runs.iter().map(|run| run.histogram[bar]).sum());
            table.row(label, hosts.map(|runs| runs.as_ref().map_or("-".to_owned(), times)));
        }
    }
    table
}

pub(super) fn runs(figures: &Figures) -> Table {
    let mut table = Table::new(["Delay under Baton", "Switches", "Hotplugs", "Interrupts", "Worst"]);
    for run in under_baton(figures) {
        table.row(title(run), [run.switches, run.hotplugs, run.histogram.iter().sum(), run.worst].map(grouped));
    }
    table
}

/// The worst sample of each run. Only some have a profile.
pub(super) fn profiled(figures: &Figures) -> impl Iterator<Item = (String, &Path)> {
    under_baton(figures).map(|run| (title(run), &run.worst_path))
}
