//! The runtime of the bare-metal guests.
//!
//! A guest is one program for every board. It learns the machine from its device tree, runs in SVC mode with the MMU
//! and the caches on, and starts its other CPUs through PSCI. It shares no code with the firmware: a wrong register
//! encoding or constant on one side must not be able to hide the same mistake on the other.

#![no_std]

pub mod options;
pub mod random;

#[cfg(feature = "firmware")]
mod runtime;
#[cfg(feature = "firmware")]
pub use runtime::*;
