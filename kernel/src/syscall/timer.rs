//! `Timer`: the caller's one deadline, and being run somewhere else.

use super::*;
use crate::time::Deadlines;

#[inline(never)]
pub fn set(deadlines: &Deadlines, work: &mut WorkQueue, caller: Owner, (low, high): (u32, u32)) -> Outcome {
    deadlines.set(work, caller, u64::from(high) << 32 | u64::from(low));
    DONE
}

pub fn notify_core(work: &mut WorkQueue, caller: Owner, core: CoreId) -> Outcome {
    work.notify(core, caller);
    DONE
}

pub fn notify_vcpu(vcpus: &Vcpus, work: &mut WorkQueue, caller: Owner, vcpu: VcpuId) -> Outcome {
    vcpus.notify(work, vcpu, caller);
    DONE
}
