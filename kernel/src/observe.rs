//! The guest's means of watching itself: its debug unit and its performance counters. Both act on PL0, so both are
//! paused while a service runs.

use crate::context;
use crate::guest::Guest;
use baton_hal::cpu;
use baton_hal::registers::{DBGDSCREXT, DBGDSCRINT, DBGOSDLR, DBGOSLAR, DBGOSLSR, PMCR};
use ipc::SystemRegister;

/// In DBGDSCR: breakpoints and watchpoints are live.
const MONITOR_DEBUG: u32 = 1 << 15;
/// In DBGDSCR: what only an external debugger may turn on, as it halts the core.
const HALTING_DEBUG: u32 = 0b11 << 13;
/// In PMCR: the counters run.
const COUNTING: u32 = 1;

/// Which of the two the guest has turned on, as those bits. Every write to either register traps, so this is exact.
#[derive(Clone, Copy)]
pub struct Observers(u32);

impl Observers {
    pub const NONE: Self = Self(0);

    #[inline(always)]
    pub fn pause(self) {
        if self.0 != 0 {
            self.apply(Self::NONE);
        }
    }

    #[inline(always)]
    pub fn resume(self) {
        if self.0 != 0 {
            self.apply(self);
        }
    }

    #[inline(never)]
    fn apply(self, wanted: Self) {
        if self.0 & MONITOR_DEBUG != 0 {
            DBGDSCREXT.write(DBGDSCREXT.read() & !MONITOR_DEBUG | wanted.0 & MONITOR_DEBUG);
        }
        if self.0 & COUNTING != 0 {
            PMCR.write(PMCR.read() & !COUNTING | wanted.0 & COUNTING);
        }
    }

    /// PMCR as the guest has it, while the counters are paused.
    pub fn paused_pmcr(self) -> u32 {
        PMCR.read() | self.0 & COUNTING
    }

    /// Writes PMCR for the guest, while the counters are paused.
    pub fn set_paused_pmcr(&mut self, value: u32) {
        self.0 = self.0 & !COUNTING | value & COUNTING;
        PMCR.write(value & !COUNTING);
    }
}

impl Guest {
    /// Makes the guest's access to a debug register of its own, and gives what a read finds.
    pub fn access_debug(&mut self, register: SystemRegister, written: Option<u32>) -> Option<u32> {
        let value = match written {
            None if register == DBGDSCRINT.name() => DBGDSCRINT.read(),
            None if register == DBGOSLSR.name() => DBGOSLSR.read(),
            Some(key) if register == DBGOSLAR.name() => {
                DBGOSLAR.write(key);
                key
            }
            // The real double lock would keep the kernel, too, from the other registers.
            _ if register == DBGOSDLR.name() => {
                self.double_lock = written.map_or(self.double_lock, |value| value & 1 != 0);
                self.double_lock.into()
            }
            Some(value) if register == DBGDSCREXT.name() => {
                self.observers.0 = self.observers.0 & !MONITOR_DEBUG | value & MONITOR_DEBUG;
                context::pass_through(register, Some(value & !HALTING_DEBUG))?
            }
            _ => context::pass_through(register, written)?,
        };
        // A later read of these by the kernel sees the write.
        cpu::isb();
        Some(value)
    }
}
