//! The four traps and the blackout in modelled cycles.

use std::collections::BTreeMap;

use anyhow::Result;
use baton_host::settings::Period;
use baton_lab::batch;
use serde::Serialize;

use crate::CLUSTERS;
use crate::meter::{Cost, Log};
use crate::rig::{self, Host, Rig, Tuning};
use crate::switches::{self, Move};
use crate::traps::{self, Operation, ROUNDS};

/// In counter ticks: 2.4 ms, in which one cluster can wake and the other flush and go down.
const PERIOD: u32 = 150_000;

/// The cycles of one round, on each cluster.
pub(crate) type Rounds = [BTreeMap<Operation, u64>; 2];

#[derive(Clone, Serialize)]
pub(crate) struct Traps {
    pub baton: Rounds,
    pub xen: Rounds,
    pub native: Rounds,
}

#[derive(Serialize)]
pub(crate) struct Cycles {
    pub traps: Traps,
    /// With each assumed parameter of the profile doubled.
    pub traps_doubled: Traps,
    /// The same figures, which version 1 of the JSON has twice. A plain instruction's time is not assumed.
    pub traps_stalls_doubled: Traps,
    /// The costliest move out of each cluster. Each core's part is in its own cycles.
    pub blackout: [u64; 2],
    /// The outbound and the inbound core's parts of those.
    pub blackout_parts: [[u64; 2]; 2],
}

pub(crate) fn measure(rig: &Rig) -> Result<Cycles> {
    let blackout_parts = blackout(rig)?;
    let blackout = blackout_parts.map(|[outbound, inbound]| outbound + inbound);
    let (traps, traps_doubled) = (traps(rig, "Cycles", 1)?, traps(rig, "Cycles, costs doubled", 2)?);
    Ok(Cycles { traps, traps_stalls_doubled: traps_doubled.clone(), traps_doubled, blackout, blackout_parts })
}

fn traps(rig: &Rig, title: &str, assumed: u32) -> Result<Traps> {
    let mut request = rig::request().timed();
    request.emulation.set("assumed", assumed);
    let on = |host: Host| {
        batch::each_of(&format!("{title}, {host:?}"), CLUSTERS, |&cluster| {
            let request = traps::request(rig, host, cluster, request.clone())?;
            Ok(traps::Run::record(rig, request)?.each(|log, span| log.cost(&[span]).per(ROUNDS).cycles))
        })
    };
    Ok(Traps { baton: on(Host::Baton)?, xen: on(Host::Xen)?, native: on(Host::Native)? })
}

fn blackout(rig: &Rig) -> Result<[[u64; 2]; 2]> {
    let request = rig::request().cores(1).period(Period::Ticks(PERIOD)).timed().lockstep();
    let (log, _) = Log::record(rig.with_payload(request, &switches::busy_for(PERIOD)), &[rig.hand_over])?;
    let moves = switches::costliest_by(&log, rig.hand_over, Move::blackout, |cost: Cost| cost.cycles)?;
    Ok(moves.map(|found| found.blackout().map(|span| log.cost(&[span]).cycles)))
}
