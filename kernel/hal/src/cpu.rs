//! Barriers, hints and calls.

use crate::instructions::{self, hint};

macro_rules! hints {
    ($($(#[$doc:meta])* $name:ident = $text:literal;)*) => {$(
        $(#[$doc])*
        #[inline]
        pub fn $name() {
            hint!($text);
        }
    )*};
}

hints! {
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
#[inline]
pub fn smc(function: u32, arguments: [u32; 3]) -> i32 {
    instructions::smc(function, arguments)
}
