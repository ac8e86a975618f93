//! MRC, MCR and VMRS.

use super::*;
use {baton_cpu::Guest, baton_hal::RegisterSyndrome, ipc::RegisterWrite};

/// Coprocessor instructions are four bytes long in Thumb too.
const LENGTH: u32 = 4;
/// The CRn of the most frequent writes by far.
const CACHE_OPERATIONS: u8 = 7;

/// Serves an access to a register of `coprocessor`. Most are reads of one constant, so that is tried first.
#[inline(always)]
pub fn access(core: &mut impl Handlers, syndrome: Syndrome, coprocessor: u8) {
    let access = RegisterSyndrome::from(u32::from(syndrome));
    match access.read().then(|| core.constants().get_at_first_try(access.register(coprocessor))) {
        Some(Some(value)) => complete_read(core.guest(), access, value),
        _ => emulate(core, syndrome, coprocessor),
    }
}

#[inline(never)]
fn emulate(core: &mut impl Handlers, syndrome: Syndrome, coprocessor: u8) {
    let access = RegisterSyndrome::from(u32::from(syndrome));
    let register = access.register(coprocessor);
    let written = (!access.read()).then(|| core.guest().register(access.rt()));

    let reply = if access.read()
        && let Some(value) = core.constants().get(register)
    {
        Reply::Value(value)
    } else if register.crn() != CACHE_OPERATIONS
        && let Some(value) = core.guest().access_debug_or_pmu(register, written)
    {
        if access.read() { Reply::Value(value) } else { Reply::Done }
    } else {
        let owner = routes::register_owner(syndrome, register);
        match written {
            // A sweep of L2 is 32,768 of these.
            Some(value) => {
                core.fast_upcall(owner, Event::RegisterWrite(RegisterWrite { register, value }), Replies::NO_VALUE)
            }
            None => core.upcall(owner, Event::RegisterRead(register), Replies::ONE_VALUE),
        }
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
