//! `Frequency`: the levels of a range of clusters. The machine checks the arguments other than the cluster.

use super::*;
use crate::machine::{Answer, machine};
use ipc::ClusterId;
use ipc::protocol::secure::DENIED;

pub fn rating(clusters: &Capability, (cluster, level, word): (u32, u32, u32)) -> Outcome {
    ask(clusters, cluster, |cluster| machine().rating(cluster, level, word))
}

pub fn read(clusters: &Capability, cluster: u32) -> Outcome {
    ask(clusters, cluster, |cluster| machine().level(cluster))
}

pub fn write(clusters: &Capability, (cluster, level): (u32, u32)) -> Outcome {
    ask(clusters, cluster, |cluster| machine().set_level(cluster, level))
}

/// A cluster outside the range is no fault, because an optional need that was not granted covers none.
#[cold]
fn ask(clusters: &Capability, index: u32, question: impl FnOnce(ClusterId) -> Answer) -> Outcome {
    let covered = ClusterId::ALL.get(index as usize).filter(|_| index.wrapping_sub(clusters.base) < clusters.size);
    Ok((covered.map_or(DENIED, |&cluster| question(cluster)) as u32).into())
}
