//! System calls: a module for each kind of capability, and a function for each operation.
//!
//! By the time that one runs, `partition` has checked its handle and rights. Its last parameter is its arguments, which
//! are checked as they are given their types. Those before are all that it may touch. Any failure stops the service.
//!
//! The longer ones are `inline(never)`, or every call would pay for setting up their registers.

mod arguments;
pub mod cache;
pub mod endpoint;
pub mod frequency;
pub mod interrupt;
pub mod list_registers;
pub mod loader;
pub mod log;
pub mod memory;
pub mod power;
pub mod stage_two_trap;
pub mod timer;
pub mod trace;
pub mod vcpu;

pub use arguments::arguments;

use crate::partition::{Activation, Cause};
use crate::smp::{Work, WorkQueue};
use crate::vcpu::{LocalVcpu, Vcpus};
use arguments::{Argument, DONE, Outcome, require};
use baton_tables::{Capability, Owner};
use ipc::{CoreId, VcpuId};
