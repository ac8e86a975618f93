//! The four operations that the payload times.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use baton_host::Cluster;
use baton_lab::batch;
use serde::Serialize;

use crate::CLUSTERS;
use crate::meter::{Log, Span};
use crate::rig::{Path, Rig};

/// The payload's default.
const ROUNDS: u64 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Operation {
    PsciVersion,
    DistributorRead,
    Sgi,
    Timer,
}

impl Operation {
    pub(crate) const ALL: [Self; 4] = [Self::PsciVersion, Self::DistributorRead, Self::Sgi, Self::Timer];

    /// What the payload calls it.
    fn word(self) -> &'static str {
        ["psci-version", "distributor-read", "sgi", "timer"][self as usize]
    }

    pub(crate) fn title(self) -> &'static str {
        ["PSCI_VERSION", "Distributor read", "SGI to self, acknowledge, EOI", "Timer interrupt, acknowledge, EOI"]
            [self as usize]
    }
}

/// What the guest saw each round take, by its own counter. It needs no meter, so it is the same method for every peer.
pub(crate) type Ticks = BTreeMap<Operation, u64>;

#[derive(Serialize)]
pub(crate) struct Traps {
    pub baton: [Ticks; 2],
    pub native: [Ticks; 2],
    pub paths: [BTreeMap<Operation, Path>; 2],
}

/// Reads the payload's lines of `bench NAME rounds=R ticks=T each=E`.
pub(crate) fn ticks(console: &str) -> Result<Ticks> {
    let each = |operation: Operation| {
        let line = console.lines().find(|line| line.contains(&format!("bench {} ", operation.word())))?;
        Some((operation, line.split_once("each=")?.1.trim().parse().ok()?))
    };
    let ticks = Operation::ALL.into_iter().map(each).collect::<Option<_>>();
    ticks.filter(|_| console.contains("bench: PASS")).with_context(|| format!("the payload did not finish:\n{console}"))
}

pub(crate) fn measure(rig: &Rig) -> Result<Traps> {
    let [(big, big_paths, big_native), (little, little_paths, little_native)] =
        batch::each_of("Traps", CLUSTERS, |&cluster| on(rig, cluster))?;
    Ok(Traps { baton: [big, little], native: [big_native, little_native], paths: [big_paths, little_paths] })
}

fn on(rig: &Rig, cluster: Cluster) -> Result<(Ticks, BTreeMap<Operation, Path>, Ticks)> {
    let options = |words| {
        let mut options = rig.payload_options(words, "mode=traps")?;
        options.system.boot_cluster = cluster;
        anyhow::Ok(options)
    };
    let native = batch::run_cleanly(&options("--cores 1+1 --mode native --deterministic")?)?;

    let names = Operation::ALL.map(|operation| operation.word().replace('-', "_"));
    let symbols = names.iter().flat_map(|name| ["start", "end"].map(|edge| format!("bench_{name}_{edge}")));
    let marks = symbols.map(|symbol| rig.payload.mark(&symbol)).collect::<Result<Vec<_>>>()?;
    let (log, outcome) = Log::record(rig.profiled(options("--cores 1+1 --switch-every never")?), &marks)?;
    let path = |(operation, edges): (Operation, &[_])| {
        let (from, to) = (log.all(edges[0]).last()?, log.all(edges[1]).last()?);
        Some((operation, rig.path(&log, &[Span { core: log.events[from].core, from, to }], ROUNDS)))
    };
    let paths = Operation::ALL.into_iter().zip(marks.chunks(2)).map(path).collect::<Option<_>>();
    Ok((ticks(&outcome.console)?, paths.context("the payload did not reach its marks")?, ticks(&native.console)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_only_taken_from_a_payload_that_passed() {
        let line =
            |(each, operation): (u32, Operation)| format!("(XEN) bench {} rounds=9 each={each}\r\n", operation.word());
        let lines: String = (5..).zip(Operation::ALL).map(line).collect();
        assert_eq!(ticks(&format!("{lines}bench: PASS")).unwrap()[&Operation::Sgi], 7);
        assert!(ticks(&format!("{lines}bench: FAIL")).is_err());
        assert!(ticks("bench: PASS").is_err());
    }
}
