//! The timer as the watchdog over a running service.
//!
//! Time is counted in its ticks, of a millisecond each, and not read off the clock. A core that a debugger or an
//! emulator has paused then loses one tick, and does not run out of time.

use crate::manifest::ticks_per_ms;
use baton_hal::registers::{CNTHP_CVAL, now};

/// Both counts wrap. What an event has taken is the difference since its start, so it includes callees.
#[derive(Default)]
pub struct Watchdog {
    ticks: u32,
    /// The same, less those of events that ended in a fault.
    charged: u32,
}

impl Watchdog {
    /// Makes the timer fire in a millisecond, whatever it was waiting for.
    pub fn start(&self) {
        CNTHP_CVAL.write(now().wrapping_add(ticks_per_ms()));
    }

    /// Counts the ticks that have come due, up to `most`, and sets the timer for the next.
    pub fn count(&mut self, most: u32) {
        let (now, mut due) = (now(), CNTHP_CVAL.read());
        for _ in 0..most {
            if due <= now {
                (self.ticks, self.charged) = (self.ticks.wrapping_add(1), self.charged.wrapping_add(1));
                due = due.wrapping_add(ticks_per_ms());
            }
        }
        if due <= now { self.start() } else { CNTHP_CVAL.write(due) }
    }

    /// What counts against a share.
    pub fn ticks(&self) -> u32 {
        self.ticks
    }

    /// What counts against a budget.
    pub fn charged(&self) -> u32 {
        self.charged
    }

    /// Takes that back to `start`, so that a callee which hangs does not take its caller with it.
    pub fn refund(&mut self, start: u32) {
        self.charged = start;
    }
}
