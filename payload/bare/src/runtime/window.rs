//! Marks a part of the run for modelled time. Anywhere else the marks do nothing.

use core::arch::asm;

/// Starts a window, in place of any that has not ended.
pub fn open() {
    // SAFETY: DBG is a hint, and changes no state.
    unsafe { asm!("dbg #1", options(nostack, preserves_flags)) }
}

/// Ends it, or moves its end to here. The report gives `values` with it.
pub fn close(values: [u32; 2]) {
    // SAFETY: as above.
    unsafe { asm!("dbg #0", in("r0") values[0], in("r1") values[1], options(nostack, preserves_flags)) }
}
