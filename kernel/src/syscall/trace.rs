//! `Trace`: TUBE events.

use super::arguments::{DONE, Outcome};
use crate::partition::Activation;
use crate::report;

/// The message is in the caller's page.
#[inline(never)]
pub fn event(caller: &Activation, (length, key): (u32, u32)) -> Outcome {
    report::trace(caller.page().text(length).as_str(), key);
    DONE
}
