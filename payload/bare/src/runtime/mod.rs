//! The part of the library that only builds for ARM.

pub mod boot;
pub mod calls;
pub mod console;
pub mod cpu;
pub mod exception;
pub mod gic;
pub mod machine;
pub mod memory;
pub mod mmio;
pub mod smp;
pub mod time;
pub mod window;
