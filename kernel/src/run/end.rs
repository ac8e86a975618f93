//! The ways in which the whole system ends.

use crate::machine::machine;
use crate::report::{self, Console};
use baton_hal::Fatal;
use core::fmt;

/// Says `why` the system cannot go on, and powers the board off.
pub(super) fn halt(console: &Console, why: fmt::Arguments) -> ! {
    let last_words = format_args!("@halt text={why}\n");
    let _closed = console.close(last_words);
    machine().power_off()
}

/// Reports a fault of the kernel's own, and powers the board off.
pub fn die(fault: Fatal) -> ! {
    report::write_fatal(fault);
    machine().power_off()
}
