//! A boot ROM that starts a guest with no hypervisor: the baseline for measurements, and the check on the tests.
//!
//! The image builder puts a [`Handoff`] in the ROM to say what to start. Each example joins one board's power driver
//! to the `rom` module, which only builds for ARM.

#![no_std]

mod handoff;
#[cfg(feature = "firmware")]
pub mod rom;

pub use handoff::{Flavour, HANDOFF_OFFSET, Handoff};
