//! MRC, MCR and VMRS.

use super::handlers::Handlers;
use super::routes;
use crate::partition::Replies;
use baton_cpu::{Guest, is_by_set_way};
use baton_hal::{RegisterSyndrome, Syndrome};
use ipc::{Event, RegisterWrite, Reply};

/// Coprocessor instructions are four bytes long in Thumb too.
const LENGTH: u32 = 4;

/// Serves the trap if it is one of the two sorts that make up nearly all: a read of a constant, or a line of a sweep.
#[inline(always)]
pub fn short_cut(core: &mut impl Handlers, syndrome: Syndrome) -> bool {
    let access = RegisterSyndrome::from(u32::from(syndrome));
    if let Some(value) = core.constants().get_at_first_try(access) {
        complete_read(core.guest(), access, value);
        return true;
    }
    if is_by_set_way(syndrome) {
        let operand = core.guest().register(access.rt());
        if core.lines().clean(operand) {
            core.guest().skip(LENGTH);
            return true;
        }
    }
    false
}

/// Serves any access to a register of `coprocessor`.
#[inline(never)]
pub fn emulate(core: &mut impl Handlers, syndrome: Syndrome, coprocessor: u8) {
    let access = RegisterSyndrome::from(u32::from(syndrome));
    let register = access.register(coprocessor);
    let written = (!access.read()).then(|| core.guest().register(access.rt()));

    let reply = if access.read()
        && let Some(value) = core.constants().get(register)
    {
        Reply::Value(value)
    } else if let Some(value) = core.guest().access_debug_or_pmu(register, written) {
        if written.is_some() && Guest::may_end_overflow(register) {
            core.resample_overflow();
        }
        if access.read() { Reply::Value(value) } else { Reply::Done }
    } else {
        let (event, replies) = match written {
            Some(value) => (Event::RegisterWrite(RegisterWrite { register, value }), Replies::NO_VALUE),
            None => (Event::RegisterRead(register), Replies::ONE_VALUE),
        };
        core.upcall(routes::register_owner(syndrome, register), event, replies)
    };
    match reply {
        Reply::Done => core.guest().skip(LENGTH),
        Reply::Value(value) => complete_read(core.guest(), access, value),
        Reply::Retry => core.back_off(),
        Reply::Refuse | Reply::Values(_) => core.guest().raise_undefined(),
    }
}

fn complete_read(guest: &mut Guest, access: RegisterSyndrome, value: u32) {
    match access.rt() {
        15 => guest.set_flags(value),
        rt => guest.set_register(rt, value),
    }
    guest.skip(LENGTH);
}
