//! The HYP timer, which serves the services' deadlines, a short poll, and the watchdog over a running service;
//! and the accounts of their time.

mod deadlines;
mod shares;
mod timer;
mod watchdog;

pub use deadlines::Deadlines;
pub use shares::Shares;
pub use timer::Timer;
pub use watchdog::Watchdog;

/// A time that the counter does not reach.
const NEVER: u64 = u64::MAX;
/// The ticks to a poll, and the least to a service's deadline or a respite. Some tens of microseconds: soon
/// to a guest that waits, and yet many times what the interrupt costs.
pub(crate) const SHORTLY: u64 = 4096;
