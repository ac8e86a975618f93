//! The load governor: busy goes to big at once, and idle goes to LITTLE once it has lasted.

use ipc::protocol::context::Migration;
use ipc::{ClusterId, Handle, Kernel, MAX_VCPUS, Platform, Set, VcpuId, kind};

/// Busier than this many percent in one sample is busy.
const BUSY: u64 = 70;
/// Less busy than this is idle. Between the two nothing moves, so a steady load never bounces.
const IDLE: u64 = 30;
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
    vcpus: Set<VcpuId>,
    sampled_at: Option<u64>,
    /// Each vCPU's idle ticks at the last sample, if it was on.
    idle_ticks: [Option<u64>; MAX_VCPUS],
    /// For how many samples each has been idle.
    idle_for: [u8; MAX_VCPUS],
}

impl Governor {
    /// A governor that has seen nothing yet.
    pub fn new(platform: &Platform, scope: Scope) -> Self {
        Self {
            scope,
            vcpus: platform.vcpus(),
            sampled_at: None,
            idle_ticks: [None; MAX_VCPUS],
            idle_for: [0; MAX_VCPUS],
        }
    }

    /// Measures the load since the last call, and says what should move.
    pub fn sample(&mut self, kernel: &mut impl Kernel, vcpus: Handle<kind::Vcpu>, now: u64) -> Option<Migration> {
        let elapsed = now.saturating_sub(self.sampled_at.replace(now).unwrap_or(now)).max(1);
        let mut running = [None; MAX_VCPUS];
        for vcpu in self.vcpus.iter() {
            let (core, total) = (vcpus.status(kernel, vcpu).core(), vcpus.idle_ticks(kernel, vcpu));
            let before = core::mem::replace(&mut self.idle_ticks[vcpu.index()], core.map(|_| total));
            let load =
                before.map(|before| 100u64.saturating_sub(total.saturating_sub(before).saturating_mul(100) / elapsed));
            running[vcpu.index()] = core.map(|core| (vcpu, core.cluster(), self.verdict(vcpu, load)));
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
    fn verdict(&mut self, vcpu: VcpuId, load: Option<u64>) -> Option<ClusterId> {
        let idle_for = &mut self.idle_for[vcpu.index()];
        *idle_for = if load.is_some_and(|load| load < IDLE) { idle_for.saturating_add(1) } else { 0 };
        if load? > BUSY { Some(ClusterId::Big) } else { (*idle_for >= IDLE_SAMPLES).then_some(ClusterId::Little) }
    }
}
