//! Registers, drivers and board descriptions, shared by the kernel and the secure world. All of it builds on the host
//! too, on top of [`instructions`].
#![no_std]

pub mod banked;
pub mod board;
pub mod cache;
pub mod cpu;
pub mod drivers;
mod fatal;
mod geometry;
pub mod instructions;
mod mmio;
mod psr;
pub mod registers;
mod syndrome;
mod text;
mod vfp;

pub use fatal::Fatal;
pub use geometry::{Geometry, LineMap, data_levels, has_data_cache};
pub use mmio::Mmio;
pub use psr::{Psr, mode};
pub use syndrome::{AbortSyndrome, RegisterSyndrome, Syndrome, class};
pub use text::{Plain, Text};
pub use vfp::Vfp;
