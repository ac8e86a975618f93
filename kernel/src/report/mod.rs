//! What the firmware tells the outside: lines on its own UART, the counts for the report, and trace events.

mod console;
mod stats;

pub use console::{Console, write_fatal};

use crate::manifest::tables;
use baton_hal::drivers::Tube;
use baton_hal::{Mmio, registers};

/// Writes a trace event. With tracing off this is one branch that is not taken.
pub fn trace(message: &str, key: u32) {
    #[cold]
    #[inline(never)]
    fn write(message: &str, key: u32) {
        // SAFETY: the builder maps the TUBEs at the address that it puts in the tables.
        Tube(unsafe { Mmio::new(tables().tubes) }).event(message, registers::now(), key);
    }
    if tables().tubes != 0 {
        write(message, key);
    }
}
