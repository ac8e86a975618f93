//! Baton's own secure image. It checks every argument again, and drives the UART.

use super::interface::{Answer, Machine, sleep_for_ever};
use crate::arch;
use baton_hal::cpu::smc;
use ipc::protocol::secure::*;
use ipc::{ClusterId, CoreId};

/// What three registers hold.
const BYTES_IN_A_CALL: usize = 12;

pub struct Monitor;

impl Machine for Monitor {
    fn initialise(&self) -> bool {
        smc(SMC_SEC_INIT, [arch::warm_entry(), 0, 0]) == OK
    }

    fn start_core(&self, core: CoreId) -> bool {
        smc(SMC_SEC_SAVE, [core.index() as u32, 0, 0]) == OK
    }

    fn stop_core(&self) {
        smc(SMC_SEC_SHUTDOWN, [0; 3]);
    }

    fn is_off(&self, core: CoreId) -> bool {
        smc(SMC_SEC_IS_OFF, [core.index() as u32, 0, 0]) == OK
    }

    fn power_off(&self) -> ! {
        smc(SMC_SEC_SYSTEM_OFF, [0; 3]);
        sleep_for_ever()
    }

    fn reset(&self) -> ! {
        smc(SMC_SEC_SYSTEM_RESET, [0; 3]);
        sleep_for_ever()
    }

    fn write(&self, text: &str) {
        for chunk in text.as_bytes().chunks(BYTES_IN_A_CALL) {
            let mut bytes = [0u8; BYTES_IN_A_CALL];
            bytes.iter_mut().zip(chunk).for_each(|(slot, byte)| *slot = *byte);
            smc(SMC_SEC_WRITE, zerocopy::transmute!(bytes));
        }
    }

    fn read(&self) -> Option<u8> {
        u8::try_from(smc(SMC_SEC_READ, [0; 3])).ok()
    }

    fn rating(&self, cluster: ClusterId, level: u32, word: u32) -> Answer {
        smc(SMC_SEC_LEVEL_RATING, [cluster as u32, level, word])
    }

    fn level(&self, cluster: ClusterId) -> Answer {
        smc(SMC_SEC_LEVEL_READ, [cluster as u32, 0, 0])
    }

    fn set_level(&self, cluster: ClusterId, level: u32) -> Answer {
        smc(SMC_SEC_LEVEL_WRITE, [cluster as u32, level, 0])
    }
}
