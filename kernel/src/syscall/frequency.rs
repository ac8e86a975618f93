//! `Frequency`: the levels of a range of clusters. The power service checks the arguments other than the cluster.

use super::*;
use baton_hal::cpu;
use ipc::protocol::secure::{DENIED, SMC_SEC_LEVEL_RATING, SMC_SEC_LEVEL_READ, SMC_SEC_LEVEL_WRITE};

pub fn rating(clusters: &Capability, (cluster, level, field): (u32, u32, u32)) -> Outcome {
    forward(clusters, SMC_SEC_LEVEL_RATING, [cluster, level, field])
}

pub fn level(clusters: &Capability, cluster: u32) -> Outcome {
    forward(clusters, SMC_SEC_LEVEL_READ, [cluster, 0, 0])
}

pub fn set_level(clusters: &Capability, (cluster, level): (u32, u32)) -> Outcome {
    forward(clusters, SMC_SEC_LEVEL_WRITE, [cluster, level, 0])
}

/// A cluster outside the range is no fault, because an optional need that was not granted covers none.
#[cold]
fn forward(clusters: &Capability, function: u32, arguments @ [cluster, ..]: [u32; 3]) -> Outcome {
    let covered = cluster.wrapping_sub(clusters.base) < clusters.size;
    Ok(((if covered { cpu::smc(function, arguments) } else { DENIED }) as u32).into())
}
