//! What the model counted on each core.

use anyhow::{Context, Result};
use baton_host::Cluster;
use baton_host::report::Core;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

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

pub(super) fn cluster_of(core: &Core) -> Cluster {
    if core.mpidr & 0xF00 == 0 { Cluster::Big } else { Cluster::Little }
}

pub(super) fn name_of(cluster: Cluster) -> &'static str {
    match cluster {
        Cluster::Big => "big",
        Cluster::Little => "LITTLE",
    }
}
