//! Each figure that has a target, held against it.

use baton_lab::table::grouped;
use serde::Serialize;

use crate::Figures;
use crate::cycles::{self, Cycles};
use crate::delay;
use crate::linux::Share;
use crate::meter::Cost;
use crate::rig::Path;
use crate::traps::{Operation, Ticks};

/// Each trap may cost so many parts of Xen's cycles. Its instructions are only reported.
const XEN_CYCLE_SHARES: [(u32, u32); 4] = [(2, 3), (2, 3), (1, 4), (1, 4)];
const MOST_BLACKOUT: f64 = 3_000.0;
const MOST_DELAY: f64 = 5_000.0;
const MOST_REQUESTED: f64 = 10_000.0;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Unit {
    Instructions,
    Cycles,
    Percent,
    Seconds,
}

impl Unit {
    pub(super) fn show(self, value: f64) -> String {
        match self {
            Self::Instructions | Self::Cycles => grouped(value as u64),
            Self::Percent => format!("{value:.2}%"),
            Self::Seconds => format!("{value:.1} s"),
        }
    }
}

/// A measure and its verdict. A list has a value for each cluster, or one for a run that uses both.
#[derive(Debug, Serialize)]
pub(crate) struct Target {
    pub measure: String,
    pub unit: Unit,
    pub baton: Vec<f64>,
    pub peer_name: &'static str,
    /// Empty if there is none, or it was not run.
    pub peer: Vec<f64>,
    pub no_hypervisor: Vec<f64>,
    /// Baton over the peer, on the cluster where that is worse.
    pub ratio: Option<f64>,
    /// Empty if the figure is only reported.
    pub target: String,
    /// Unknown then, and if the target is relative to a peer that was not run.
    pub met: Option<bool>,
}

impl Target {
    fn new(measure: &str, unit: Unit, baton: Vec<f64>) -> Self {
        let (measure, peer, no_hypervisor) = (measure.to_owned(), Vec::new(), Vec::new());
        Self { measure, unit, baton, peer_name: "", peer, no_hypervisor, ratio: None, target: String::new(), met: None }
    }

    fn at_most(self, limit: f64) -> Self {
        let met = Some(self.baton.iter().all(|&value| value <= limit));
        Self { target: self.unit.show(limit), met, ..self }
    }

    fn below(self, peer_name: &'static str, peer: Vec<f64>) -> Self {
        let level = self.beside(peer_name, Some(peer));
        Self { target: format!("under {peer_name}"), met: level.ratio.map(|ratio| ratio < 1.0), ..level }
    }

    /// Sets a limit of `parts` in `whole` of the peer's figure.
    fn against(self, peer_name: &'static str, peer: Option<Vec<f64>>, (parts, whole): (u32, u32)) -> Self {
        let compared = self.beside(peer_name, peer);
        let met = compared.ratio.map(|ratio| ratio <= f64::from(parts) / f64::from(whole));
        Self { target: format!("{parts}/{whole} of {peer_name}"), met, ..compared }
    }

    /// Gives the peer's figure and the ratio, and sets no limit.
    fn beside(self, peer_name: &'static str, peer: Option<Vec<f64>>) -> Self {
        let peer = peer.unwrap_or_default();
        let ratio = self.baton.iter().zip(&peer).map(|(ours, theirs)| ours / theirs).reduce(f64::max);
        Self { peer_name, peer, ratio, ..self }
    }
}

fn of_costs(costs: [Cost; 2]) -> Vec<f64> {
    of_counts(costs.map(Cost::instructions))
}

fn of_paths([big, little]: &[Path; 2]) -> Vec<f64> {
    of_costs([big.cost, little.cost])
}

fn of_counts(counts: [u64; 2]) -> Vec<f64> {
    counts.map(|count| count as f64).into()
}

fn of_operation(operation: Operation, rounds: &[Ticks; 2]) -> Vec<f64> {
    of_counts(rounds.each_ref().map(|on| on[&operation]))
}

fn share(measure: &str, share: &Share, limit: f64) -> Target {
    Target::new(measure, Unit::Percent, vec![share.percent()]).at_most(limit)
}

fn in_cycles(cycles: &Cycles, switcher: Option<[u64; 2]>) -> Vec<Target> {
    let row = |operation: Operation, suffix, traps: &cycles::Traps| {
        let [baton, xen, no_hypervisor] =
            [&traps.baton, &traps.xen, &traps.native].map(|on| of_operation(operation, on));
        (Target { no_hypervisor, ..Target::new(&format!("{}, {suffix}", operation.title()), Unit::Cycles, baton) }, xen)
    };
    let mut targets = Vec::new();
    for (operation, share) in Operation::ALL.into_iter().zip(XEN_CYCLE_SHARES) {
        let (target, xen) = row(operation, "cycles", &cycles.traps);
        targets.push(target.against("Xen", Some(xen), share));
    }
    for operation in [Operation::PsciVersion, Operation::DistributorRead] {
        let (target, xen) = row(operation, "costs doubled", &cycles.traps_doubled);
        targets.push(target.below("Xen", xen));
    }
    let blackout = Target::new("Blackout on 1+1, cycles", Unit::Cycles, of_counts(cycles.blackout));
    targets.push(blackout.against("Linux", switcher.map(of_counts), (1, 4)));
    targets
}

/// The targets of the parts that were run.
pub(crate) fn targets(figures: &Figures) -> Vec<Target> {
    let mut targets = Vec::new();
    let counted = |measure, values| Target::new(measure, Unit::Instructions, values);
    if let Some(traps) = &figures.traps {
        for operation in Operation::ALL {
            let pick = |ticks| of_operation(operation, ticks);
            let target =
                Target { no_hypervisor: pick(&traps.native), ..counted(operation.title(), pick(&traps.baton)) };
            targets.push(target.beside("Xen", figures.xen.as_ref().map(pick)));
        }
    }
    if let Some(switches) = &figures.switches {
        let blackout = || counted("Blackout on 1+1", of_paths(&switches.blackout));
        let on_four = counted("Blackout on 4+4, worst vCPU", of_paths(&switches.blackout_on_four));
        targets.extend([
            blackout().at_most(MOST_BLACKOUT),
            blackout().against("Linux", figures.switcher.map(of_costs), (1, 3)),
            on_four.against("1+1", Some(of_paths(&switches.blackout)), (3, 2)),
            counted("HVC #1 to its return", of_paths(&switches.requested)).at_most(MOST_REQUESTED),
        ]);
    }
    targets.extend(figures.cycles.iter().flat_map(|cycles| in_cycles(cycles, figures.switcher_cycles)));
    if figures.delay.is_some() {
        let worst = |runs: Option<_>| Vec::from_iter(runs.and_then(delay::worst).map(|run| run.worst as f64));
        let target = counted("Worst delay of a timer interrupt", worst(figures.delay.as_deref())).at_most(MOST_DELAY);
        targets.push(Target { peer_name: "Xen", peer: worst(figures.xen_delay.as_deref()), ..target });
    }
    if let Some(pause) = figures.swap_pause {
        targets.push(counted("Longest pause in a service's swap", vec![pause as f64]).at_most(20_000.0));
    }
    if let Some(shares) = &figures.share {
        targets.push(share("Firmware's share of a Linux boot", &shares.boot, 0.25));
        targets.push(share("Its share of pipe, fork and timer load", &shares.workload, 0.8));
    }
    if let Some(wall) = &figures.wall {
        let target = Target::new("Wall time of a Linux boot", Unit::Seconds, vec![wall.whole]);
        let target = Target { no_hypervisor: vec![wall.plain_helped], ..target };
        targets.push(target.against("QEMU", Some(vec![wall.plain]), (1, 2)));
    }
    if let Some(cost) = &figures.timing_cost {
        let target = Target::new("Wall time of the detailed timing model", Unit::Seconds, vec![cost.detailed]);
        targets.push(target.against("tc2", Some(vec![cost.first_order]), (3, 2)));
    }
    targets
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ours(values: [f64; 2]) -> Target {
        Target::new("", Unit::Instructions, values.into())
    }

    #[test]
    fn a_target_must_be_met_on_both_clusters() {
        assert_eq!(ours([3000.0, 10.0]).at_most(3000.0).met, Some(true));
        assert_eq!(ours([10.0, 3001.0]).at_most(3000.0).met, Some(false));
        let against = |values| ours(values).against("Xen", Some(vec![600.0, 300.0]), (1, 3));
        assert_eq!(against([200.0, 100.0]).met, Some(true));
        assert_eq!((against([100.0, 150.0]).met, against([100.0, 150.0]).ratio), (Some(false), Some(0.5)));
    }

    #[test]
    fn a_tie_is_not_below() {
        let below = |values| ours(values).below("Xen", vec![600.0, 300.0]).met;
        assert_eq!([below([599.0, 299.0]), below([10.0, 300.0])], [Some(true), Some(false)]);
    }

    #[test]
    fn without_the_peer_there_is_no_verdict() {
        assert_eq!(ours([1.0, 1.0]).against("Xen", None, (1, 2)).met, None);
    }
}
