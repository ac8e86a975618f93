//! The guest's traps, routed by HSR class. What nobody claims goes back as the architecture's own refusal.

mod constants;
mod handlers;
mod hypercall;
mod mmio;
mod register;
mod routes;

pub use constants::ConstantRegisters;
pub use handlers::Handlers;

use crate::partition::Replies;
use baton_hal::registers::HIFAR;
use baton_hal::{Syndrome, class};
use baton_tables::Owner;
use ipc::{Event, Reply, VcpuId};

/// Completes, refuses or repeats the instruction on which `vcpu` trapped.
pub fn handle(core: &mut impl Handlers, vcpu: VcpuId, syndrome: Syndrome) {
    match syndrome.class() {
        class::DATA_ABORT => mmio::data_abort(core, vcpu, syndrome),
        class::HVC | class::SMC => hypercall::call(core, syndrome),
        _ if register::short_cut(core, syndrome) => {}
        _ => handle_rare(core, vcpu, syndrome),
    }
}

#[inline(never)]
fn handle_rare(core: &mut impl Handlers, vcpu: VcpuId, syndrome: Syndrome) {
    match syndrome.class() {
        class::PREFETCH_ABORT => core.guest().raise_prefetch_abort(HIFAR.read()),
        ..=class::LAST_CONDITIONAL if !syndrome.passes_condition(core.guest().psr()) => {
            core.guest().skip(syndrome.length())
        }
        class::CP15 => register::emulate(core, syndrome, 15),
        class::CP14 => register::emulate(core, syndrome, 14),
        class::VFP_ID => register::emulate(core, syndrome, 10),
        _ => handle_by_class(core, vcpu, syndrome),
    }
}

/// A WFI that its owner, if any, lets through becomes a standby that the kernel can time.
fn handle_by_class(core: &mut impl Handlers, vcpu: VcpuId, syndrome: Syndrome) {
    let reply = match routes::class_owner(syndrome) {
        Owner::NOBODY => Reply::Refuse,
        owner => core.upcall(owner, Event::Trap(syndrome.into()), Replies::NO_VALUE),
    };
    match reply {
        Reply::Retry => core.back_off(),
        _ if syndrome.class() == class::WAIT => {
            core.enter_standby(vcpu);
            core.guest().skip(syndrome.length());
        }
        Reply::Done => core.guest().skip(syndrome.length()),
        _ => core.guest().raise_undefined(),
    }
}
