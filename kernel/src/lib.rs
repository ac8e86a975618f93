//! Baton's HYP kernel: mechanism, and no policy.
//!
//! Each core has a [`Core`] on its stack and runs one loop. Entering the guest or a service is a function call that
//! returns why it ended. The kernel runs with interrupts masked, and it trusts the boot tables and nothing else.
//!
//! The modules below are layers, lowest first, on top of `baton_cpu`. Each imports only those before it, and keeps its
//! state private: what is one core's is a field of [`Core`], and what all cores share is a field of [`Shared`].
//! Only `run` holds them all.
//!
//! To follow a trap, read `run`, `trap` and `partition`. To follow a switch, read `vcpu` and `baton_cpu::Context`.
//!
//! On a host the crate exists only for `cargo test`, where a fake board takes the place of `arch`.
#![cfg(any(target_os = "none", test))]
#![cfg_attr(not(test), no_std)]

// What only ARM can do.
#[cfg_attr(test, path = "tests/fake/arch.rs")]
mod arch;
// What the image builder decided.
mod manifest;
// What runs underneath: cores, power, frequencies and the UART.
mod machine;
// The firmware's lines, the trace and the counts.
mod report;
// Deferred work, and how cores leave it for each other.
mod smp;
// Deadlines and the watchdog.
mod time;
// The GIC, and the guest's SGIs.
mod irq;
// vCPUs and their moves.
mod vcpu;
// Services: their locks, capabilities and faults.
mod partition;
// The guest's traps, and their routes.
mod trap;
// System calls, by kind of capability.
mod syscall;
// The run loop.
mod run;

#[cfg(test)]
mod tests;

pub use run::{Core, Shared, die};
