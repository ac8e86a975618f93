//! What the model counted on each core.

use anyhow::{Context, Result};
use baton_host::report::Core;
use baton_host::{Cluster, Report};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The cache model's counts.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(super) struct Cache {
    pub l1_hits: u64,
    pub l1_misses: u64,
    pub l2_hits: u64,
    pub l2_misses: u64,
    /// Those of the L2 misses that the other cluster served.
    pub snoop_hits: u64,
}

/// Instructions, by who ran them.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(super) struct Instructions {
    pub guest: u64,
    pub hyp: u64,
    pub service: u64,
    pub secure: u64,
}

impl Instructions {
    pub(super) fn firmware(self) -> u64 {
        self.hyp + self.service + self.secure
    }
}

/// One group of a core's counters: `cache` or `meter`.
pub(super) fn group<T: DeserializeOwned>(core: &Core, name: &str) -> Result<T> {
    let counters = core.counters.get(name).cloned().unwrap_or_default();
    serde_json::from_value(counters).with_context(|| format!("reading the model's {name} counters"))
}

/// What `whole` counted beyond `part`. The two may have powered off on different cores, so a count stops at zero.
pub(super) fn difference(mut whole: Report, part: &Report) -> Report {
    let reduce = |count: &mut u64, by: u64| *count = count.saturating_sub(by);
    reduce(&mut whole.switches, part.switches);
    reduce(&mut whole.residency.big, part.residency.big);
    reduce(&mut whole.residency.little, part.residency.little);
    whole.calls.iter_mut().for_each(|(service, count)| reduce(count, part.calls.get(service).copied().unwrap_or(0)));
    for (core, theirs) in whole.cores.iter_mut().zip(&part.cores) {
        for (name, group) in &mut core.counters {
            for (counter, count) in group.as_object_mut().into_iter().flatten() {
                let by = theirs.counters.get(name).and_then(|group| group[counter].as_u64()).unwrap_or(0);
                *count = Value::from(count.as_u64().unwrap_or(0).saturating_sub(by));
            }
        }
    }
    whole
}

pub(super) fn cluster_of(core: &Core) -> Cluster {
    if core.mpidr & 0xF00 == 0 { Cluster::Big } else { Cluster::Little }
}

pub(super) fn name_of(cluster: Cluster) -> &'static str {
    match cluster {
        Cluster::Big => "big",
        Cluster::Little => "LITTLE",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(switches: u64, guest: u64, hyp: u64) -> Report {
        let counters = [("meter".to_owned(), serde_json::json!({"guest": guest, "hyp": hyp}))].into_iter().collect();
        let cores = vec![Core { mpidr: 0x100, counters, ..Core::default() }];
        Report { switches, calls: [("vgic".to_owned(), hyp)].into(), cores, ..Report::default() }
    }

    #[test]
    fn a_boot_is_taken_from_every_count_and_from_no_id() {
        assert_eq!(difference(report(30, 1000, 7), &report(28, 900, 9)), report(2, 100, 0));
    }
}
