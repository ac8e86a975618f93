//! Runs the cases on the model, under Linux with no hypervisor, as the measurements were made.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use baton_host::settings::{Clock, ProfileFile};
use baton_host::{Cores, GuestFile, Mode, Request, firmware};
use baton_timing::Cluster;
use baton_timing::report::Joules;

use super::measurements::{IDLE, Measurement, PROGRAMS, Unit};
use crate::batch;

/// With no hypervisor the guest asks the SPC for a level itself, at these addresses.
const LEVEL_REQUESTS: [u32; 2] = [0x7FFF_0B00, 0x7FFF_0B08];

/// A case on one cluster at one clock.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Trial {
    cluster: Cluster,
    mhz: u32,
    case: String,
}

struct Outcome {
    /// What the probe printed.
    figure: f64,
    cluster_watts: f64,
    memory_watts: f64,
}

pub(super) struct Outcomes(BTreeMap<Trial, Outcome>);

impl Outcomes {
    /// The model's figure for what `row` measured.
    pub fn modelled(&self, row: &Measurement) -> f64 {
        let of = |cluster, case: &str| &self.0[&Trial { cluster, mhz: row.mhz, case: case.to_owned() }];
        let own = of(row.cluster, &row.case);
        match row.unit {
            Unit::Nanoseconds | Unit::Speed => own.figure,
            Unit::Ratio if row.case.starts_with("chase") => of(Cluster::Little, &row.case).figure / own.figure,
            Unit::Ratio => own.figure / of(Cluster::Little, &row.case).figure,
            Unit::Watts if row.case == IDLE => own.cluster_watts,
            Unit::Watts => own.cluster_watts - of(row.cluster, IDLE).cluster_watts,
            Unit::MemoryWatts => own.memory_watts,
        }
    }
}

pub(super) fn probe() -> Result<PathBuf> {
    firmware::example("baton-probe", "baton-probe")
}

/// Each cluster has a boot of its own, so that the two can run side by side.
pub(super) fn run(rows: &[Measurement], profile: &ProfileFile, timeout: u32) -> Result<Outcomes> {
    let mut trials = BTreeSet::new();
    for row in rows {
        let cases = [Some(&*row.case), (row.unit == Unit::Watts).then_some(IDLE)].into_iter().flatten();
        let on = |case: &str| {
            Vec::from_iter(row.clusters().map(|cluster| Trial { cluster, mhz: row.mhz, case: case.into() }))
        };
        trials.extend(cases.flat_map(on));
    }
    let trials = Vec::from_iter(trials);
    let boots = Vec::from_iter(trials.chunk_by(|one, other| one.cluster == other.cluster));
    let outcomes = batch::each("Running the cases", &boots, |trials| boot(trials, profile, timeout))?;
    Ok(Outcomes(trials.iter().cloned().zip(outcomes.into_iter().flatten()).collect()))
}

fn boot(trials: &[Trial], profile: &ProfileFile, timeout: u32) -> Result<Vec<Outcome>> {
    // Each set of packages is installed once, so every run has the same. They bring the probe's C library too.
    let packages = PROGRAMS.map(|(_, package, _)| package.to_owned()).into();
    let mut request = Request::default();
    let Request { cpus, guest, emulation, supervision, .. } = &mut request;
    (cpus.mode, cpus.cores) = (Mode::Native, Cores { big: 1, little: 1 });
    cpus.boot_cluster = [baton_host::Cluster::Big, baton_host::Cluster::Little][trials[0].cluster as usize];
    (guest.packages, guest.exec) = (packages, Some(script(trials, profile).into()));
    guest.files.push(GuestFile { host: probe()?, guest: "/usr/local/bin/baton-probe".to_owned() });
    (emulation.clock, emulation.profile) = (Clock::Modelled, profile.clone());
    emulation.set("fast-forward", 1);
    supervision.timeout = Some(Duration::from_secs(timeout.into()));
    let outcome = batch::run(&request)?;

    let windows = outcome.report.timing.map(|timing| timing.windows).unwrap_or_default();
    let joules = outcome.report.model.get("joules").cloned().map(serde_json::from_value::<Joules>).transpose()?;
    ensure!(windows.len() == trials.len(), "the probe marked {} windows for {} cases", windows.len(), trials.len());
    let mut lines = outcome.console.lines();
    let outcome_of = |(index, Trial { cluster, mhz, case }): (usize, &Trial)| {
        let figure = lines.find_map(|line| line.strip_prefix(case)?.strip_prefix(' ')?.split(' ').next()?.parse().ok());
        let window = &windows[index];
        ensure!(
            window.timeline.iter().all(|it| (it.cluster, it.mhz) == (*cluster, *mhz)),
            "{case} did not run on {} at {mhz} MHz",
            cluster.name()
        );
        let shares = joules.as_ref().map(|joules| joules.windows[index]).unwrap_or_default();
        Ok(Outcome {
            figure: figure.with_context(|| format!("the probe gave no figure for {case}"))?,
            cluster_watts: shares.of(*cluster) / window.usage.seconds,
            memory_watts: shares.memory / window.usage.seconds,
        })
    };
    trials.iter().enumerate().map(outcome_of).collect()
}

fn script(trials: &[Trial], profile: &ProfileFile) -> String {
    let profile = profile.profile(1.0);
    let mut script = "set -e\n".to_owned();
    for at_one_clock in trials.chunk_by(|one, other| one.mhz == other.mhz) {
        let Trial { cluster, mhz, .. } = at_one_clock[0];
        let level = profile.cluster(cluster).levels.iter().take_while(|level| level.mhz < mhz).count();
        let (request, wait) = (LEVEL_REQUESTS[cluster as usize], profile.level_change_us.ceil());
        let cases = Vec::from_iter(at_one_clock.iter().map(|trial| &*trial.case)).join(" ");
        script += &format!("devmem {request:#x} 32 {level}\nusleep {wait}\nbaton-probe 1 {cases}\n");
    }
    script
}
