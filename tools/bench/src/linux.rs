//! What Debian's kernel pays for running on Baton, with the defaults of `baton run`.

use anyhow::{Context, Result};
use baton_host::RunOptions;
use baton_host::progress::Step;
use baton_lab::batch;
use serde::Serialize;

use crate::meter::Log;
use crate::rig::{self, Rig};
use crate::switches::Move;

const WORKLOAD: &str = "cd /tmp && stress-ng --quiet --timeout 10 --pipe 1 --fork 1 --timer 1 --timer-freq 1000";
/// Boots in each mode, of which the median counts.
const BOOTS: usize = 5;

/// Instructions on cores that run the guest.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Share {
    pub guest: u64,
    /// Between two instructions of the guest, on one core or across a blackout.
    pub firmware: u64,
    pub switches: u64,
}

#[derive(Serialize)]
pub(crate) struct Shares {
    pub boot: Share,
    pub workload: Share,
}

/// Seconds from the emulator's start until it has powered off.
#[derive(Serialize)]
pub(crate) struct Wall {
    pub switching: f64,
    pub native: f64,
}

fn running(words: &str, command: &str) -> Result<RunOptions> {
    let mut options = rig::options(words)?;
    options.guest.exec = Some(command.into());
    Ok(options)
}

pub(crate) fn shares(rig: &Rig) -> Result<Shares> {
    let runs = [("--package stress-ng", WORKLOAD), ("--package stress-ng", "true"), ("", "true")];
    let [with, without, boot] = batch::each_of("Linux", runs, |(words, command)| share(rig, running(words, command)?))?;
    // The runs are the same until the command starts, so their difference is the workload alone.
    let workload = Share {
        guest: with.guest.saturating_sub(without.guest),
        firmware: with.firmware.saturating_sub(without.firmware),
        switches: with.switches.saturating_sub(without.switches),
    };
    Ok(Shares { boot, workload })
}

fn share(rig: &Rig, options: RunOptions) -> Result<Share> {
    let (log, outcome) = Log::record(options, &[rig.hand_over])?;
    let total = |column: &str| {
        let counts = outcome.report.cores.iter().map(|core| core.counters.get("meter")?[column].as_u64());
        counts.sum::<Option<u64>>().with_context(|| format!("the model's report has no {column} count"))
    };
    let blackouts: u64 =
        Move::all(&log, rig.hand_over).iter().map(|found| log.cost(&found.blackout()).instructions()).sum();
    Ok(Share { guest: total("guest")?, firmware: total("resident")? + blackouts, switches: outcome.report.switches })
}

/// One boot at a time, and the modes in turn, so that other load on the host falls on both alike.
pub(crate) fn wall() -> Result<Wall> {
    let _step = Step::start(format!("Timing {BOOTS} boots in each mode"));
    let mut seconds = [Vec::new(), Vec::new()];
    for _ in 0..BOOTS {
        for (words, seconds) in ["", "--mode native"].into_iter().zip(&mut seconds) {
            seconds.push(batch::run_cleanly(&running(words, "true")?)?.elapsed.as_secs_f64());
        }
    }
    let [switching, native] = seconds.map(|mut seconds| *seconds.select_nth_unstable_by(BOOTS / 2, f64::total_cmp).1);
    Ok(Wall { switching, native })
}
