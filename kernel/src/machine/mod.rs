//! The seam between the kernel and whatever runs underneath it: starting and stopping cores, power, frequencies and the
//! firmware's UART. No other layer makes an SMC. The boot tables say which side a board has.

mod interface;
mod monitor;
mod psci;

pub use interface::{Answer, Machine};

use crate::manifest::tables;
use baton_tables::boot::Firmware;

/// This board's.
pub fn machine() -> &'static dyn Machine {
    match tables().underneath.firmware {
        Firmware::Psci => &psci::Psci,
        _ => &monitor::Monitor,
    }
}
