//! Barriers, hints and calls.

use crate::instructions::{self, hint};
use crate::registers::{DBGDSCREXT, PMCR};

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

/// Calls the firmware underneath, which keeps every register but r0 to r3.
///
/// The debug unit and the PMU are not banked, and their filters can select Monitor mode. They hold whatever the guest
/// has set, so they are off for the length of the call.
#[inline(never)]
pub fn smc(function: u32, arguments: [u32; 3]) -> i32 {
    const MONITOR_DEBUG: u32 = 1 << 15;
    const COUNTING: u32 = 1;
    let (debug, pmu) = (DBGDSCREXT.read(), PMCR.read());
    DBGDSCREXT.write(debug & !MONITOR_DEBUG);
    PMCR.write(pmu & !COUNTING);
    // Both are off before the first instruction of the monitor.
    isb();
    let result = instructions::smc(function, arguments);
    DBGDSCREXT.write(debug);
    PMCR.write(pmu);
    result
}
