//! `Power`: calls to the power service, which checks them again. Powering the board off and resetting it are the
//! console's, which first writes the counts.

use super::*;
use baton_hal::cpu;
use ipc::protocol::secure::{OK, SMC_SEC_IS_OFF, SMC_SEC_SAVE};

pub fn release(core: CoreId) -> Outcome {
    Ok((cpu::smc(SMC_SEC_SAVE, [core.index() as u32, 0, 0]) == OK).into())
}

pub fn is_off(core: CoreId) -> Outcome {
    Ok((cpu::smc(SMC_SEC_IS_OFF, [core.index() as u32, 0, 0]) == OK).into())
}

/// The core goes down once the caller has returned. `requester` is who hears if it cannot.
pub fn shut_down(work: &mut WorkQueue, requester: &mut Owner, caller: Owner) -> Outcome {
    *requester = caller;
    work.add(Work::Shutdown);
    DONE
}
