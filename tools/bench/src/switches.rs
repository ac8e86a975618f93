//! The cost of moving a vCPU, by phase.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use baton_host::settings::Period;
use baton_lab::batch;
use serde::Serialize;

use crate::meter::{Cost, Kind, Log, Mark, Measure, Span};
use crate::rig::{self, Path, Rig, Tuning};

/// Two switches in each direction.
const SWITCHES: u32 = 4;
/// Long enough for the outbound cluster to go down in between, though each core gets only its share of the ticks.
const PERIOD_PER_CORE: u32 = 300_000;
/// The offset of the vector that HYP takes traps at.
const HYP_TRAP: u32 = 0x14;

/// The moments of one vCPU's move.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Move {
    outbound: usize,
    inbound: usize,
    /// The outbound core leaves the guest for good.
    exit: usize,
    hand_over: usize,
    /// The inbound core enters the guest.
    entry: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Phase {
    Request,
    PowerUp,
    Capture,
    Load,
    PowerDown,
}

impl Move {
    /// Every move in `log` that was completed.
    pub(crate) fn all(log: &Log, hand_over: Mark) -> Vec<Self> {
        let around = |hand_over: usize| {
            let outbound = log.events[hand_over].core;
            let inbound = log.cores.partner_of(outbound)?;
            let (exit, entry) =
                (log.previous(hand_over, outbound, Kind::Exit)?, log.next(hand_over, inbound, Kind::Entry)?);
            Some(Self { outbound, inbound, exit, hand_over, entry })
        };
        log.all(hand_over).filter_map(around).collect()
    }

    /// From the last guest instruction to the hand-over, and from there to the first.
    pub(crate) fn blackout(&self) -> [Span; 2] {
        let Self { outbound, inbound, exit, hand_over, entry } = *self;
        [Span { core: outbound, from: exit, to: hand_over }, Span { core: inbound, from: hand_over, to: entry }]
    }

    /// All that both cores do from the outbound core's last exit, until each has no more to do with the vCPU.
    fn since_exit(&self) -> [Span; 2] {
        [self.blackout()[0], Span { core: self.inbound, from: self.exit, to: self.entry }]
    }

    /// The phases of a move that the timer started, if the outbound core got as far as powering off.
    pub(crate) fn phases(&self, log: &Log) -> Option<[(Phase, Span); 5]> {
        let on = log.previous(self.hand_over, self.inbound, Kind::On)?;
        let asked = log.previous(on, self.outbound, Kind::Exit)?;
        let resumed =
            log.next(asked, self.outbound, Kind::Entry).filter(|&resumed| resumed < self.exit).unwrap_or(asked);
        let off = log.next(self.hand_over, self.outbound, Kind::Off)?;
        let [capture, load] = self.blackout();
        Some([
            (Phase::Request, Span { core: self.outbound, from: asked, to: resumed }),
            (Phase::PowerUp, Span { core: self.inbound, from: on, to: self.hand_over }),
            (Phase::Capture, capture),
            (Phase::Load, load),
            (Phase::PowerDown, Span { core: self.outbound, from: self.hand_over, to: off }),
        ])
    }
}

/// The costliest move out of each cluster.
#[derive(Serialize)]
pub(crate) struct Switches {
    pub blackout: [Path; 2],
    pub blackout_on_four: [Path; 2],
    pub requested: [Path; 2],
    pub phases: [BTreeMap<Phase, Path>; 2],
    /// The kernel's part of a call from one service to another, and of its reply.
    pub ipc: Path,
}

#[derive(Clone, Copy)]
enum Scenario {
    Timer { cores: u8 },
    Request,
}

pub(crate) fn measure(rig: &Rig) -> Result<Switches> {
    let vectors = rig.kernel.mark("baton_vectors")?;
    let (trap, resume) =
        (Mark { address: vectors.address + HYP_TRAP, ..vectors }, rig.kernel.mark("mark_service_entry")?);
    let scenarios = [Scenario::Timer { cores: 4 }, Scenario::Timer { cores: 1 }, Scenario::Request];
    let [four, one, request] = batch::each_of("Switches", scenarios, |&scenario| {
        let (cores, period, arguments) = match scenario {
            Scenario::Timer { cores } => {
                let period = PERIOD_PER_CORE * u32::from(cores + 1);
                (cores, Period::Ticks(period), busy_for(period))
            }
            Scenario::Request => {
                let arguments = format!("mode=requests units=all count={SWITCHES} gap={PERIOD_PER_CORE}");
                (1, Period::Never, arguments)
            }
        };
        let request = rig.profiled(rig.with_payload(rig::request().cores(cores).period(period).lockstep(), &arguments));
        Ok(Log::record(request, &[rig.hand_over, trap, resume])?.0)
    })?;

    let paths = |log, spans: fn(&Move) -> [Span; 2]| {
        anyhow::Ok(costliest(log, rig.hand_over, spans)?.map(|found| rig.path(log, &spans(&found), 1)))
    };
    let [big, little] = costliest(&one, rig.hand_over, Move::blackout)?.map(|found| found.phases(&one));
    let phases = [big.context("big did not power down")?, little.context("LITTLE did not power down")?];
    let ipc =
        round_trip(&one, phases[0][Phase::Request as usize].1, trap, resume).context("no service called another")?;
    Ok(Switches {
        blackout: paths(&one, Move::blackout)?,
        blackout_on_four: paths(&four, Move::blackout)?,
        requested: paths(&request, Move::since_exit)?,
        phases: phases.map(|phases| phases.map(|(phase, span)| (phase, rig.path(&one, &[span], 1))).into()),
        ipc: rig.path(&one, &ipc, 1),
    })
}

/// The payload's command line that keeps it busy through [`SWITCHES`] switches, `period` apart.
pub(crate) fn busy_for(period: u32) -> String {
    format!("mode=busy units=all ticks={}", period * (SWITCHES + 1) - period / 10)
}

fn costliest(log: &Log, hand_over: Mark, spans: fn(&Move) -> [Span; 2]) -> Result<[Move; 2]> {
    costliest_by(log, hand_over, spans, Cost::instructions)
}

/// The move out of each cluster whose `spans` cost most in `unit`; the earliest, of equals.
pub(crate) fn costliest_by(
    log: &Log,
    hand_over: Mark,
    spans: fn(&Move) -> [Span; 2],
    unit: Measure,
) -> Result<[Move; 2]> {
    let moves = Move::all(log, hand_over);
    let from = |cluster| {
        let leaving = moves.iter().rev().filter(|found| log.cores.cluster_of(found.outbound) == cluster);
        leaving.max_by_key(|found| unit(log.cost(&spans(found)))).copied().context("a vCPU did not move both ways")
    };
    Ok([from(0)?, from(1)?])
}

/// Finds the kernel going from one service straight to another, and later straight back.
fn round_trip(log: &Log, within: Span, trap: Mark, resume: Mark) -> Option<[Span; 2]> {
    let marks: Vec<_> = log.within(within).filter(|(_, event)| event.is(trap) || event.is(resume)).collect();
    let hops = marks.windows(2).filter_map(|pair| {
        let [(from, left), (to, entered)] = pair else { return None };
        let span = Span { core: within.core, from: *from, to: *to };
        (left.is(trap) && entered.is(resume) && left.vmid != entered.vmid).then_some((left.vmid, entered.vmid, span))
    });
    let hops: Vec<_> = hops.collect();
    let pair = hops.windows(2).find(|pair| (pair[0].0, pair[0].1) == (pair[1].1, pair[1].0))?;
    Some([pair[0].2, pair[1].2])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::meter::{EXAMPLE_MARK as HAND_OVER, example};

    #[test]
    fn a_blackout_counts_each_core_on_its_own_side_of_the_hand_over() {
        let log = example(&[
            ("exit", 0, [100, 0]),
            ("on", 1, [130, 0]),
            ("entry", 0, [150, 20]),
            ("exit", 0, [150, 700]),
            ("mark", 0, [550, 1100]),
            ("entry", 1, [850, 1400]),
            ("off", 0, [9000, 1400]),
            ("mark", 1, [9000, 1500]),
        ]);
        let log = Log::read(log).unwrap();
        let [found] = Move::all(&log, HAND_OVER)[..] else { panic!("only one move was completed") };
        assert_eq!(log.cost(&found.blackout()).instructions(), 400 + 300);
        assert_eq!(log.cost(&found.since_exit()).instructions(), 400 + 700);
        assert_eq!(found.phases(&log).unwrap().map(|(_, span)| log.cost(&[span]).kernel), [50, 1100, 400, 300, 8450]);
        assert!(costliest(&log, HAND_OVER, Move::blackout).is_err());
    }

    #[test]
    fn the_costliest_move_in_cycles_need_not_be_the_longest() {
        let log = example(&[
            ("exit", 0, [0, 0]),
            ("mark", 0, [900, 0]),
            ("entry", 1, [900, 100]),
            ("exit", 1, [900, 100]),
            ("mark", 1, [900, 200]),
            ("entry", 0, [1000, 200]),
            ("exit", 0, [1000, 200]),
            ("mark", 0, [1100, 200]),
            ("entry", 1, [1100, 700]),
        ]);
        let log = Log::read(log).unwrap();
        let worst = |unit: Measure| {
            costliest_by(&log, HAND_OVER, Move::blackout, unit).unwrap().map(|found| unit(log.cost(&found.blackout())))
        };
        assert_eq!(worst(Cost::instructions), [900 + 100, 100 + 100]);
        assert_eq!(worst(|cost| cost.cycles), [100 + 3 * 500, 3 * 100 + 100]);
    }
}
