//! The secure world's own context: what a core loses in reset and needs back before it can run the monitor.

use crate::entry;
use baton_hal::board::Board;
use baton_hal::cpu;
use baton_hal::registers::secure::{DACR, MVBAR, NSACR, SCTLR, TTBCR, TTBR0, VBAR};
use baton_hal::registers::{BPIALL, CNTFRQ, CONTEXTIDR, ICIALLU, TLBIALL};

/// MMU, instruction cache and branch prediction on; the data cache stays off.
const SCTLR_RUNNING: u32 = SCTLR_RESET | 1 << 12 | 1 << 11 | 1;
/// Everything off.
pub const SCTLR_RESET: u32 = 0x00C5_0078;
/// The non-secure world may use VFP and NEON, and may not touch ACTLR.
const ALLOW_VFP: u32 = 0b11 << 10;
/// Domain 0 obeys the permissions in the tables.
const DOMAIN_CLIENT: u32 = 1;

macro_rules! context {
    ($($field:ident: $register:ident,)*) => {
        /// The registers, in the order in which they are restored.
        #[derive(Clone, Copy)]
        pub struct SecureContext {
            $($field: u32,)*
            sctlr: u32,
        }

        impl SecureContext {
            /// Nothing saved.
            pub const EMPTY: Self = Self { $($field: 0,)* sctlr: 0 };

            /// The calling core's.
            pub fn save() -> Self {
                Self { $($field: $register.read(),)* sctlr: SCTLR.read() }
            }

            /// Makes it the calling core's, which turns the MMU on.
            ///
            /// # Safety
            /// It must come from [`first`](Self::first) or [`save`](Self::save).
            pub unsafe fn restore(&self) {
                // SAFETY: the MMU is off, and the tables map everything that the monitor uses to itself.
                unsafe {
                    $($register.write(self.$field);)*
                    TLBIALL.write(0);
                    ICIALLU.write(0);
                    BPIALL.write(0);
                    // The tables and the invalidations are complete before the first walk.
                    cpu::dsb();
                    cpu::isb();
                    SCTLR.write(self.sctlr);
                }
                cpu::isb();
            }
        }
    };
}

context! {
    ttbcr: TTBCR,
    ttbr0: TTBR0,
    dacr: DACR,
    contextidr: CONTEXTIDR,
    vbar: VBAR,
    mvbar: MVBAR,
    nsacr: NSACR,
    cntfrq: CNTFRQ,
}

impl SecureContext {
    /// The context of the core that boots cold, from which all others descend. `map` is what `map::build` returned.
    pub fn first(board: &Board, map: u32) -> Self {
        Self {
            ttbcr: 0,
            ttbr0: map,
            dacr: DOMAIN_CLIENT,
            contextidr: 0,
            vbar: entry::secure_vectors as *const () as u32,
            mvbar: entry::monitor_vectors as *const () as u32,
            nsacr: ALLOW_VFP,
            cntfrq: board.counter_frequency,
            sctlr: SCTLR_RUNNING,
        }
    }
}
