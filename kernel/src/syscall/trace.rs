//! `Trace`: TUBE events.

use super::*;
use crate::report;

/// The message is in the caller's page.
#[inline(never)]
pub fn event(caller: &Activation, (length, key): (u32, u32)) -> Outcome {
    report::trace(caller.page().text(length).plain().0, key);
    DONE
}
