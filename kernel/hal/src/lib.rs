//! Registers, drivers and board descriptions, shared by the kernel and the secure world. What is only data or
//! arithmetic also builds on the host.
#![no_std]

pub mod board;
pub mod drivers;
mod geometry;
mod mmio;
mod psr;
mod syndrome;

#[cfg(target_arch = "arm")]
pub mod banked;
#[cfg(target_arch = "arm")]
pub mod cache;
#[cfg(target_arch = "arm")]
pub mod cpu;
#[cfg(target_arch = "arm")]
pub mod registers;

pub use geometry::{Geometry, data_levels, has_data_cache};
pub use mmio::Mmio;
pub use psr::{Psr, mode};
pub use syndrome::{AbortSyndrome, RegisterSyndrome, Syndrome, class};
