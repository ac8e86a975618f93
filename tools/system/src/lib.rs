//! From a manifest to the bytes of a firmware image.
//!
//! [`System::open`] reads a manifest and checks it against a board. [`Program::open`] reads each component's ELF.
//! [`System::link`] then places them in memory and writes every table that the kernel and the monitor will read, so
//! that whatever is wrong with a system is found here, where it can be explained, and not at boot.
#![forbid(unsafe_code)]

mod error;
mod link;
mod loader;
mod manifest;
mod program;
mod route;
mod size;
mod system;

pub use error::{Error, Result};
pub use link::Segment;
pub use loader::LOADER;
pub use manifest::{STOCK_MANIFEST, Text};
pub use program::{Program, function_name};
pub use route::{Numbers, Route, Trap};
pub use size::Size;
pub use system::{
    COUNTS_KEY, EVENTS, EmulatedDevice, Grant, KERNEL, POWER, Place, Region, Service, Source, System, Target,
    right_names,
};

/// The unit of every mapping.
const PAGE: u32 = 0x1000;
