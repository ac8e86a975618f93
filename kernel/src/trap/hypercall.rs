//! HVC and SMC.

use super::handlers::Handlers;
use super::routes;
use crate::manifest::tables;
use crate::partition::Replies;
use baton_hal::{Syndrome, class};
use ipc::{Event, Hypercall, Reply};

/// What the SMC calling convention returns for an unknown function.
const NOT_SUPPORTED: u32 = u32::MAX;

/// A service sees and writes r0 to r3 only if its route says so.
pub fn call(core: &mut impl Handlers, syndrome: Syndrome) {
    let mut immediate = syndrome.immediate().into();
    if syndrome.class() == class::SMC {
        // An HVC has completed when it traps, and an SMC has not. Its immediate is not reported.
        core.guest().skip(4);
        immediate = 0;
    }
    let arguments = [0, 1, 2, 3].map(|number| core.guest().register(number));
    let route = match immediate {
        0 => routes::find(&tables().functions, arguments[0]),
        _ => routes::find(&tables().immediates, immediate),
    };
    let event = |arguments| Event::Hypercall(Hypercall { immediate, arguments });
    let reply = match route {
        Some(route) if route.arguments != 0 => core.fast_upcall(route.owner, event(arguments), Replies::ALL),
        Some(route) => core.upcall(route.owner, event([0; 4]), Replies::ALL_BUT_VALUES),
        None => core.upcall(routes::class_owner(syndrome), event(arguments), Replies::ALL),
    };
    match reply {
        Reply::Done => {}
        Reply::Value(value) => core.guest().set_register(0, value),
        Reply::Values(values) => {
            (0..4).zip(values).for_each(|(number, value)| core.guest().set_register(number, value))
        }
        Reply::Refuse => core.guest().set_register(0, NOT_SUPPORTED),
        Reply::Retry => {
            core.guest().repeat_call();
            core.back_off();
        }
    }
}
