//! MRC, MCR and VMRS.

use super::*;
use baton_cpu::{Guest, clean_mapped};
use {baton_hal::RegisterSyndrome, ipc::RegisterWrite};

/// Coprocessor instructions are four bytes long in Thumb too.
const LENGTH: u32 = 4;
/// The CRn of the PMU's registers.
const MONITORS: u8 = 9;

/// Serves an access to a register of `coprocessor`. Most are reads of one constant or lines of a sweep.
#[inline(always)]
pub fn access(core: &mut impl Handlers, syndrome: Syndrome, coprocessor: u8) {
    let access = RegisterSyndrome::from(u32::from(syndrome));
    if access.read() {
        if let Some(value) = core.constants().get_at_first_try(access.register(coprocessor)) {
            return complete_read(core.guest(), access, value);
        }
    } else if coprocessor == 15 && clean_mapped(core.lines(), syndrome, core.guest().register(access.rt())) {
        return core.guest().skip(LENGTH);
    }
    emulate(core, syndrome, coprocessor)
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
    } else if let Some(value) = core.guest().access_debug_or_pmu(register, written) {
        if written.is_some() && register.crn() == MONITORS {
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
