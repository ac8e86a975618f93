//! `Power`: calls to the power service, which checks them again.

use super::arguments::{DONE, Outcome};
use crate::report::Console;
use crate::smp::{Work, WorkQueue};
use baton_hal::cpu;
use baton_tables::Owner;
use ipc::CoreId;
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

pub fn system_off(console: &Console) -> ! {
    console.system_off()
}

pub fn system_reset(console: &Console) -> ! {
    console.system_reset()
}
