//! `Vcpu`: the guest's CPUs. What changes a core is only claimed here, and done once the caller has returned.

use super::*;
use ipc::abi::{HOLD_REFUSED, START_BIG_ENDIAN};
use ipc::{Entry, GuestRegister};

/// r0 to r15, or the CPSR.
impl Argument for GuestRegister {
    fn decode(number: u32) -> Option<Self> {
        (number <= Self::CPSR.0.into()).then_some(Self(number as u8))
    }
}

/// This core's vCPU, for an operation that makes no sense without one.
pub(super) fn loaded(local: &LocalVcpu) -> Result<VcpuId, Cause> {
    local.loaded().ok_or(Cause::BadArgument(u32::MAX))
}

pub fn status(vcpus: &Vcpus, vcpu: VcpuId) -> Outcome {
    Ok(vcpus.status(vcpu).into_bits().into())
}

pub fn idle_ticks(vcpus: &Vcpus, work: &mut WorkQueue, vcpu: VcpuId) -> Outcome {
    Ok(vcpus.idle_ticks(work, vcpu))
}

pub fn cores_up(cores: &WorkQueue) -> Outcome {
    Ok(cores.online().bits().into())
}

pub fn read(local: &LocalVcpu, register: GuestRegister) -> Outcome {
    let guest = loaded(local).map(|_| local.guest())?;
    Ok(if register == GuestRegister::CPSR { guest.psr().into() } else { guest.register(register.0) }.into())
}

pub fn write(local: &mut LocalVcpu, (register, value): (GuestRegister, u32)) -> Outcome {
    loaded(local)?;
    require(register != GuestRegister::CPSR, register.0.into())?;
    local.guest_mut().set_register(register.0, value);
    DONE
}

pub fn start(local: &mut LocalVcpu, work: &mut WorkQueue, (which, address, argument): (u32, u32, u32)) -> Outcome {
    let vcpu = VcpuId::checked(which & !START_BIG_ENDIAN)?;
    let entry = Entry { address, argument, big_endian: which & START_BIG_ENDIAN != 0 };
    require(local.claim_to_start(work, vcpu, entry), which).and(DONE)
}

pub fn pull(local: &mut LocalVcpu, work: &mut WorkQueue, vcpu: VcpuId) -> Outcome {
    require(local.claim_to_pull(work, vcpu), vcpu.index() as u32).and(DONE)
}

pub fn stop(local: &LocalVcpu, work: &mut WorkQueue) -> Outcome {
    loaded(local)?;
    work.add(Work::Stop);
    DONE
}

/// `payer` is the service that the event in hand was sent to, if the guest did not ask for it. A service which that one
/// has called makes no hold, or one with no right to could keep a vCPU from running by asking for switch after switch.
pub fn hold(
    vcpus: &Vcpus,
    work: &mut WorkQueue,
    payer: Option<Owner>,
    caller: Owner,
    (vcpu, held): (VcpuId, bool),
) -> Outcome {
    if held && payer.is_some_and(|payer| payer != caller) {
        return Ok(HOLD_REFUSED.into());
    }
    vcpus.hold(work, vcpu, held);
    DONE
}

pub fn standby(local: &mut LocalVcpu, work: &mut WorkQueue) -> Outcome {
    local.enter_standby(work, loaded(local)?);
    DONE
}
