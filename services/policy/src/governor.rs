//! The load governor: busy goes to big at once, and idle goes to LITTLE once it has lasted.

use crate::load::Loads;
use ipc::protocol::context::Migration;
use ipc::{ClusterId, Handle, Kernel, MAX_VCPUS, Platform, VcpuId, kind};

/// Busier than this many percent in one sample is busy.
const BUSY: u32 = 70;
/// Less busy than this is idle. Between the two nothing moves, so a steady load never bounces.
const IDLE: u32 = 30;
/// A pause between two bursts of work is not worth two switches.
const IDLE_SAMPLES: u8 = 2;

/// What moves together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// All vCPUs, by the load of the busiest.
    Cluster,
    /// Each by its own load.
    Cpu,
}

/// The governor's memory.
pub struct Governor {
    scope: Scope,
    loads: Loads,
    /// For how many samples each has been idle.
    idle_for: [u8; MAX_VCPUS],
}

impl Governor {
    /// A governor that has seen nothing yet.
    pub fn new(platform: &Platform, scope: Scope) -> Self {
        Self { scope, loads: Loads::new(platform), idle_for: [0; MAX_VCPUS] }
    }

    /// Measures the load since the last call, and says what should move.
    pub fn sample(&mut self, kernel: &mut impl Kernel, vcpus: Handle<kind::Vcpu>, now: u64) -> Option<Migration> {
        let mut running = [None; MAX_VCPUS];
        for (index, sample) in self.loads.sample(kernel, vcpus, now).into_iter().enumerate() {
            let vcpu = VcpuId::from_index(index);
            let wish = self.verdict(vcpu, sample.and_then(|sample| sample.percent));
            running[index] = sample.map(|sample| (vcpu, sample.cluster, wish));
        }

        let running = || running.iter().flatten().copied();
        let migration = match self.scope {
            Scope::Cluster if running().any(|(_, _, wish)| wish == Some(ClusterId::Big)) => {
                Migration::all(ClusterId::Big)
            }
            Scope::Cluster if running().all(|(_, _, wish)| wish.is_some()) => Migration::all(ClusterId::Little),
            Scope::Cluster => return None,
            Scope::Cpu => {
                running().fold(Migration::default(), |all, (vcpu, _, wish)| wish.map_or(all, |to| all.with(vcpu, to)))
            }
        };
        running().any(|(vcpu, at, _)| migration.destination(vcpu) == Some(at.other())).then_some(migration)
    }

    /// Where a vCPU with this load belongs, if that is clear.
    fn verdict(&mut self, vcpu: VcpuId, load: Option<u32>) -> Option<ClusterId> {
        let idle_for = &mut self.idle_for[vcpu.index()];
        *idle_for = if load.is_some_and(|load| load < IDLE) { idle_for.saturating_add(1) } else { 0 };
        if load? > BUSY { Some(ClusterId::Big) } else { (*idle_for >= IDLE_SAMPLES).then_some(ClusterId::Little) }
    }
}
