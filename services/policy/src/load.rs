//! How busy each vCPU has been since the last look.

use ipc::{ClusterId, Handle, Kernel, MAX_VCPUS, Platform, Set, VcpuId, kind};

/// A vCPU that is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sample {
    /// Where it is now.
    pub cluster: ClusterId,
    /// The share of the time that it did not spend waiting for an interrupt, if it was on at the last look too.
    pub percent: Option<u32>,
}

/// What the last look saw.
pub struct Loads {
    vcpus: Set<VcpuId>,
    sampled_at: Option<u64>,
    /// Each vCPU's idle ticks, if it was on.
    idle_ticks: [Option<u64>; MAX_VCPUS],
}

impl Loads {
    /// Nothing seen yet.
    pub fn new(platform: &Platform) -> Self {
        Self { vcpus: platform.vcpus(), sampled_at: None, idle_ticks: [None; MAX_VCPUS] }
    }

    /// Looks at every vCPU. The result is by their numbers, and has nothing for one that is off.
    pub fn sample(
        &mut self,
        kernel: &mut impl Kernel,
        vcpus: Handle<kind::Vcpu>,
        now: u64,
    ) -> [Option<Sample>; MAX_VCPUS] {
        let elapsed = now.saturating_sub(self.sampled_at.replace(now).unwrap_or(now)).max(1);
        let mut samples = [None; MAX_VCPUS];
        for vcpu in self.vcpus.iter() {
            let (core, total) = (vcpus.status(kernel, vcpu).core(), vcpus.idle_ticks(kernel, vcpu));
            let before = core::mem::replace(&mut self.idle_ticks[vcpu.index()], core.map(|_| total));
            let idle = before.map(|before| total.saturating_sub(before).saturating_mul(100) / elapsed);
            let percent = idle.map(|idle| 100u64.saturating_sub(idle) as u32);
            samples[vcpu.index()] = core.map(|core| Sample { cluster: core.cluster(), percent });
        }
        samples
    }
}
