//! The four operations that the payload times.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use baton_host::settings::Period;
use baton_host::{Cluster, Request};
use baton_lab::batch;
use serde::Serialize;

use crate::CLUSTERS;
use crate::meter::{Log, Mark, Span};
use crate::peers::xen;
use crate::rig::{self, Host, Path, Rig, Tuning};

/// The payload's default.
pub(crate) const ROUNDS: u64 = 1000;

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

/// The same by the meter.
pub(crate) type Paths = BTreeMap<Operation, Path>;

#[derive(Serialize)]
pub(crate) struct Traps {
    pub baton: [Ticks; 2],
    pub native: [Ticks; 2],
    pub paths: [Paths; 2],
}

/// Reads the payload's lines of `bench NAME rounds=R ticks=T each=E`.
fn ticks(console: &str) -> Result<Ticks> {
    let each = |operation: Operation| {
        let line = console.lines().find(|line| line.contains(&format!("bench {} ", operation.word())))?;
        Some((operation, line.split_once("each=")?.1.trim().parse().ok()?))
    };
    let ticks = Operation::ALL.into_iter().map(each).collect::<Option<_>>();
    ticks.filter(|_| console.contains("bench: PASS")).with_context(|| format!("the payload did not finish:\n{console}"))
}

/// Makes `request` time the operations on one core of `cluster`.
pub(crate) fn request(rig: &Rig, host: Host, cluster: Cluster, request: Request) -> Result<Request> {
    let (request, arguments) = (request.cores(1), "mode=traps");
    let mut request = match host {
        Host::Baton => rig.with_payload(request.period(Period::Never), arguments),
        Host::Xen => xen::with_payload(rig, request, arguments)?,
        Host::Native => rig.with_payload(request.native(), arguments),
    };
    request.cpus.boot_cluster = cluster;
    Ok(request)
}

/// A metered run of the operations.
pub(crate) struct Run {
    log: Log,
    ticks: Ticks,
    /// All the rounds of each operation.
    spans: Vec<Span>,
}

impl Run {
    pub(crate) fn record(rig: &Rig, request: Request) -> Result<Self> {
        let names = Operation::ALL.map(|operation| operation.word().replace('-', "_"));
        let symbols = names.iter().flat_map(|name| ["start", "end"].map(|edge| format!("bench_{name}_{edge}")));
        let marks = symbols.map(|symbol| rig.payload.mark(&symbol)).collect::<Result<Vec<_>>>()?;
        let (log, outcome) = Log::record(request, &marks)?;
        let span = |edges: &[Mark]| {
            let (from, to) = (log.all(edges[0]).last()?, log.all(edges[1]).last()?);
            Some(Span { core: log.events[from].core, from, to })
        };
        let spans = marks.chunks(2).map(span).collect::<Option<_>>().context("the payload did not reach its marks")?;
        Ok(Self { log, ticks: ticks(&outcome.console)?, spans })
    }

    pub(crate) fn each<T>(&self, figure: impl Fn(&Log, Span) -> T) -> BTreeMap<Operation, T> {
        Operation::ALL.into_iter().zip(self.spans.iter().map(|&span| figure(&self.log, span))).collect()
    }
}

pub(crate) fn measure(rig: &Rig) -> Result<Traps> {
    let (baton, paths) = count(rig, Host::Baton)?;
    Ok(Traps { baton, native: count(rig, Host::Native)?.0, paths })
}

/// The instructions of a round on each cluster, by the guest's counter and by the meter.
pub(crate) fn count(rig: &Rig, host: Host) -> Result<([Ticks; 2], [Paths; 2])> {
    let [(big, big_paths), (little, little_paths)] =
        batch::each_of(&format!("Traps, {host:?}"), CLUSTERS, |&cluster| {
            let request = request(rig, host, cluster, rig::request())?;
            let run = Run::record(rig, if let Host::Baton = host { rig.profiled(request) } else { request })?;
            let paths = run.each(|log, span| rig.path(log, &[span], ROUNDS));
            Ok((run.ticks, paths))
        })?;
    Ok(([big, little], [big_paths, little_paths]))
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
