//! The secure world: reset, the monitor, and the power service behind it.
//!
//! It never turns its data cache on. Its memory is therefore the same to every core, in or out of coherency, and a
//! core can flush its caches from ordinary Rust, with a stack. The price is that exclusives are not to be relied on,
//! so the one lock is a [`Bakery`].
//!
//! [`main!`] makes an image from a board and a [`PowerDriver`]. Link it with `-Tsecure.x`.
#![cfg_attr(not(test), no_std)]

mod bakery;
pub mod errata;
pub mod frequency;
pub mod power;

#[cfg(target_arch = "arm")]
pub mod coherency;
#[cfg(target_arch = "arm")]
mod context;
#[cfg(target_arch = "arm")]
pub mod drivers;
#[cfg(target_arch = "arm")]
mod entry;
#[cfg(target_arch = "arm")]
mod map;
#[cfg(target_arch = "arm")]
pub mod monitor;
#[cfg(target_arch = "arm")]
mod uart;

pub use bakery::Bakery;
pub use power::{Boot, PowerDriver, PowerService, Shape};
