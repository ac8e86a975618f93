//! Floating point and NEON. They are the guest's alone: the firmware is built without them, and a service's use traps.

use crate::hyp::hcptr;
use baton_hal::cpu;
use baton_hal::registers::HCPTR;

pub use baton_hal::Vfp as Saved;

/// FPSID, MVFR0 and MVFR1, read in the middle of a service's system call.
pub fn ids() -> [u32; 3] {
    HCPTR.write(hcptr::GUEST);
    // The trap is off, for HYP mode too, before the reads.
    cpu::isb();
    let ids = Saved::ids();
    HCPTR.write(hcptr::SERVICE);
    ids
}
