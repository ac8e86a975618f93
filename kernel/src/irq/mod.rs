//! Interrupts. The usual one is the guest's, and goes straight into an empty list register.
//!
//! The end of an interrupt only drops the running priority here. One of the guest's stays active until the guest
//! deactivates it, which the list register passes on to the real GIC without a trap.

mod gic;
mod sgi;
mod shortcuts;
mod virtual_interface;

pub use gic::{Gic, Triggers};
pub use sgi::{Doorbell, Sgis};
pub use shortcuts::Shortcuts;
pub use virtual_interface::{SavedInterface, VirtualInterface};
