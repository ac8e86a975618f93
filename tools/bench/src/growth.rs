//! Whether a switch gets dearer with the number of switches before it, or with the guest's memory.

use anyhow::{Context, Result};
use baton_host::settings::Period;
use baton_lab::batch;
use serde::Serialize;

use crate::meter::Log;
use crate::rig::{self, Rig, Tuning};
use crate::switches::Move;

const PERIOD: u32 = 1_000_000;
/// Switches and MiB: a baseline, and then ten times each. 2040 MiB is the most that a guest can have.
const CASES: [(u32, u32); 3] = [(10, 204), (100, 204), (10, 2040)];

/// The costliest move of a run.
#[derive(Serialize)]
pub(crate) struct Growth {
    pub switches: u32,
    pub mebibytes: u32,
    pub blackout: u64,
    /// Every phase, on both cores.
    pub whole: u64,
}

pub(crate) fn measure(rig: &Rig) -> Result<Vec<Growth>> {
    batch::each("Growth", &CASES, |&(switches, mebibytes)| {
        let mut request = rig::request().cores(1).period(Period::Ticks(PERIOD));
        request.guest.memory = Some(mebibytes << 20);
        let arguments = format!("mode=busy units=all ticks={}", PERIOD * switches + PERIOD / 2);
        let (log, outcome) = Log::record(rig.with_payload(request, &arguments), &[rig.hand_over])?;
        let moves = Move::all(&log, rig.hand_over);
        let blackout = moves.iter().map(|found| log.cost(&found.blackout()).instructions()).max();
        let phases = moves.iter().filter_map(|found| found.phases(&log));
        let whole = phases.map(|phases| log.cost(&phases.map(|(_, span)| span)).instructions()).max();
        let (blackout, whole) = blackout.zip(whole).context("no vCPU moved")?;
        Ok(Growth { switches: outcome.report.switches.try_into()?, mebibytes, blackout, whole })
    })
}
