//! `Power`: calls to the power service, which checks them again. Powering the board off and resetting it are the
//! console's, which first writes the counts.

use super::*;
use baton_hal::cpu;
use ipc::protocol::secure::OK;

/// Makes the secure call `function` about `core`, and gives whether it succeeded.
pub fn ask(function: u32, core: CoreId) -> Outcome {
    Ok((cpu::smc(function, [core.index() as u32, 0, 0]) == OK).into())
}

/// The core goes down once the caller has returned. `requester` is who hears if it cannot.
pub fn shut_down(work: &mut WorkQueue, requester: &mut Owner, caller: Owner) -> Outcome {
    *requester = caller;
    work.add(Work::Shutdown);
    DONE
}
