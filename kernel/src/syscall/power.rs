//! `Power`: cores and the whole board.

use super::*;
use crate::machine::machine;
use crate::report::Console;

/// Gives whether `core` is on its way up.
pub fn release(core: CoreId) -> Outcome {
    Ok(machine().start_core(core).into())
}

pub fn is_off(core: CoreId) -> Outcome {
    Ok(machine().is_off(core).into())
}

/// The core goes down once the caller has returned. `requester` is who hears if it cannot.
pub fn shut_down(work: &mut WorkQueue, requester: &mut Owner, caller: Owner) -> Outcome {
    *requester = caller;
    work.add(Work::Shutdown);
    DONE
}

pub fn system_off(console: &Console) -> ! {
    let _closed = console.close(format_args!(""));
    machine().power_off()
}

pub fn system_reset(console: &Console) -> ! {
    let _closed = console.close(format_args!("@reboot\n"));
    machine().reset()
}
