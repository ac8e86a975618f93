//! The timer as the watchdog over a running service.

use crate::manifest::tables;
use baton_hal::registers::{CNTHP_CTL, CNTHP_CVAL, now};

/// Makes the timer fire in a millisecond, whatever it was waiting for.
pub fn arm() {
    CNTHP_CVAL.write(now().wrapping_add((tables().platform.counter_frequency / 1000).into()));
}

/// Whether the timer is firing.
pub fn has_fired() -> bool {
    const FIRED: u32 = 1 << 2;
    CNTHP_CTL.read() & FIRED != 0
}
