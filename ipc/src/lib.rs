//! The ABI between Baton's kernel and its services.
//!
//! A service is a state machine: the kernel hands it one [`Event`] at a time and it returns a [`Reply`]. Whatever else
//! it does, it does through the [`Handle`]s that it declares with [`needs!`] and that the manifest grants. Its logic
//! sees only the [`Kernel`] trait, so the same code runs under the real kernel, by way of [`main!`], and in
//! `cargo test` against `fake::FakeKernel`.
#![cfg_attr(target_os = "none", no_std)]

pub mod abi;
mod capability;
mod event;
#[cfg(not(target_os = "none"))]
pub mod fake;
pub mod gic;
mod handles;
mod id;
mod message;
mod platform;
pub mod protocol;
mod register;
#[cfg(target_os = "none")]
pub mod runtime;
mod service;
pub mod state;

pub use capability::{Handle, Kind, Need, RawHandle, Rights, kind};
pub use event::{Access, Call, Event, Hypercall, Moved, Origin, RegisterWrite, Reply, Sgi};
pub use handles::{Entry, GuestRegister, Identity, Level, Loan, Rating, Replacement, VcpuStatus};
pub use id::{ClusterId, CoreId, IrqId, MAX_CORES, MAX_IRQS, MAX_VCPUS, Set, VcpuId};
pub use message::{Message, Protocol};
pub use platform::{Mode, Platform, Policy, Setup, Topology};
pub use register::SystemRegister;
pub use service::{Kernel, Service};
