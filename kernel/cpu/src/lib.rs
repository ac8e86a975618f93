//! The processor as HYP mode uses it: the vectors, the guest's registers, and the controls over the guest and the
//! services. It is the kernel's lowest layer, and knows nothing of routes, capabilities or other cores.
//!
//! All but `entry` builds on the host, where the kernel's tests run it.
#![no_std]

mod context;
mod controls;
mod debug;
#[cfg(target_os = "none")]
pub mod entry;
mod fetch;
mod frame;
mod guest;
pub mod identity;
mod pmu;
mod silicon;
mod sweep;

pub use context::{Context, MAX_COUNTERS};
pub use controls::{Controls, Displaced};
pub use debug::DebugState;
pub use fetch::{FetchError, fetch};
pub use frame::Frame;
pub use guest::Guest;
pub use sweep::{Lines, is_by_set_way};

/// HTCR and VTCR: 32-bit addresses, with write-back, inner shareable walks.
const WALKS: u32 = 1 << 31 | 0b11 << 12 | 0b01 << 10 | 0b01 << 8;
