//! Barriers, hints and calls.

use core::arch::asm;

macro_rules! instructions {
    ($($(#[$doc:meta])* $name:ident = $text:literal;)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub fn $name() {
            // SAFETY: it changes no register and no memory. The compiler moves no access across it.
            unsafe { asm!($text, options(nostack, preserves_flags)) }
        }
    )*};
}

instructions! {
    /// Orders earlier accesses before later ones for every observer, coherent or not.
    dmb = "dmb sy";
    /// Waits for earlier accesses and maintenance to complete.
    dsb = "dsb sy";
    /// Makes earlier writes to system registers take effect.
    isb = "isb";
    /// Sleeps until an interrupt is pending, masked or not, once earlier accesses are complete.
    wfi = "dsb sy\nwfi";
    /// Clears the exclusive monitor.
    clrex = "clrex";
}

/// Calls the secure world, which keeps every register but r0.
#[inline(always)]
pub fn smc(function: u32, [first, second, third]: [u32; 3]) -> i32 {
    let result;
    // SAFETY: the secure world maps none of the caller's memory.
    unsafe {
        asm!(".arch_extension sec", "smc #0", inout("r0") function => result, in("r1") first, in("r2") second,
            in("r3") third, options(nostack, preserves_flags));
    }
    result
}
