//! `Frequency`: the levels of a range of clusters. The power service checks the arguments other than the cluster.

use super::*;
use baton_hal::cpu;
use ipc::protocol::secure::DENIED;

/// A cluster outside the range is no fault, because an optional need that was not granted covers none.
#[cold]
pub fn forward(clusters: &Capability, function: u32, arguments @ [cluster, ..]: [u32; 3]) -> Outcome {
    let covered = cluster.wrapping_sub(clusters.base) < clusters.size;
    Ok(((if covered { cpu::smc(function, arguments) } else { DENIED }) as u32).into())
}
