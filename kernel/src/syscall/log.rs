//! `Log`: lines on the firmware's UART.

use super::*;
use crate::report::Console;

/// The text is in the caller's page.
#[inline(never)]
pub fn write(console: &Console, caller: &Activation, (length, level): (u32, u32)) -> Outcome {
    console.log(caller.service(), level, &caller.page().text(length));
    DONE
}
