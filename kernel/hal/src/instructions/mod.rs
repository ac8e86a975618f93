//! The instructions that reach past memory: the seam under the firmware. ARM runs them, and on a host they go to a
//! `Machine` that a test installs. Registers, drivers and all that uses them are therefore the same code on both.

#[cfg(target_os = "none")]
mod arm;
#[cfg(not(target_os = "none"))]
mod host;

#[cfg(target_os = "none")]
pub(crate) use arm::*;
#[cfg(not(target_os = "none"))]
pub use host::*;
