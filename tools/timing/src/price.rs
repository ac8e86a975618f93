//! What a core's work costs in time. A core does one thing at once: no miss overlaps another, or an instruction.

use crate::profile::{Level, Profile};
use crate::{Cluster, Time};

/// What a core has done. Every count but the first two is of a delay on top of an instruction's own time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Activity {
    /// Instructions at every level.
    pub instructions: u64,
    /// Those of them that were the guest's.
    pub guest_instructions: u64,
    /// Loads that took their address from the load just before. Only these wait for L1; the pipeline hides the rest.
    pub dependent_loads: u64,
    /// Misses in L1 that the cluster served.
    pub from_l2: u64,
    /// Misses that the other cluster served.
    pub from_snoop: u64,
    /// Misses that memory served, and uncached accesses to memory.
    pub from_memory: u64,
    /// Loads and stores that reached a device.
    pub device_accesses: u64,
    /// Exceptions taken, and returns from them.
    pub exceptions: u64,
    /// DMBs, DSBs and ISBs.
    pub barriers: u64,
    /// Writes to CP15.
    pub cp15_writes: u64,
}

/// The time of each thing that a core does, at one level.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prices {
    pub instruction: Time,
    pub wfe: Time,
    dependent_load: Time,
    l2: Time,
    snoop: Time,
    memory: Time,
    device: Time,
    exception: Time,
    barrier: Time,
    cp15_write: Time,
}

impl Prices {
    pub fn new(profile: &Profile, cluster: Cluster, level: &Level) -> Self {
        let own = profile.cluster(cluster);
        let cycles = |count: f64| Time::nearest(count * 1000.0 / f64::from(level.mhz));
        let instruction = Time::nearest(profile.instruction_ns_at(level));
        // Each latency is published as the time from one load to the next, which includes the shorter ones.
        let dependent_load = cycles(own.l1_cycles) - instruction;
        let l2 = cycles(own.l2_cycles) - dependent_load - instruction;
        Self {
            instruction,
            wfe: cycles(own.wfe_cycles),
            dependent_load,
            l2,
            snoop: l2 + Time::nearest(profile.snoop_ns),
            memory: l2 + Time::nearest(profile.dram_ns),
            device: l2 + Time::nearest(profile.device_ns),
            exception: cycles(own.exception_cycles),
            barrier: cycles(own.barrier_cycles),
            cp15_write: cycles(own.cp15_write_cycles),
        }
    }

    pub fn of(&self, activity: &Activity) -> Time {
        self.instruction * activity.instructions
            + self.dependent_load * activity.dependent_loads
            + self.l2 * activity.from_l2
            + self.snoop * activity.from_snoop
            + self.memory * activity.from_memory
            + self.device * activity.device_accesses
            + self.exception * activity.exceptions
            + self.barrier * activity.barriers
            + self.cp15_write * activity.cp15_writes
    }
}
