//! The registers that each of the guest's modes has for itself. They stay in the processor while a vCPU is loaded.

use crate::group::group;
use baton_hal::banked::*;
use baton_hal::mode;

group! {
    Saved {
        u32: SP_svc LR_svc SPSR_svc SP_abt LR_abt SPSR_abt;
        u32: SP_und LR_und SPSR_und SP_irq LR_irq SPSR_irq;
        u32: R8_fiq R9_fiq R10_fiq R11_fiq R12_fiq SP_fiq LR_fiq SPSR_fiq;
    }
}

/// Generates the accessors from the list of which mode banks which register.
macro_rules! by_mode {
    ($($mode:ident: $($number:literal $register:ident),+;)*) => {
        /// Register `number`, if `mode` has its own.
        pub fn read(mode: u8, number: u8) -> Option<u32> {
            match (mode, number) {
                $($((mode::$mode, $number) => Some($register.read()),)+)*
                _ => None,
            }
        }

        /// Writes it, and says whether `mode` has its own.
        pub fn write(mode: u8, number: u8, value: u32) -> bool {
            match (mode, number) {
                $($((mode::$mode, $number) => $register.write(value),)+)*
                _ => return false,
            }
            true
        }
    };
}

by_mode! {
    SUPERVISOR: 13 SP_svc, 14 LR_svc;
    ABORT: 13 SP_abt, 14 LR_abt;
    UNDEFINED: 13 SP_und, 14 LR_und;
    IRQ: 13 SP_irq, 14 LR_irq;
    FIQ: 8 R8_fiq, 9 R9_fiq, 10 R10_fiq, 11 R11_fiq, 12 R12_fiq, 13 SP_fiq, 14 LR_fiq;
}
