//! Baton's HYP kernel: mechanism, and no policy.
//!
//! Each core has a [`Core`] on its stack and runs one loop, in [`run`]. Entering the guest or a service is a function
//! call that returns why it ended. To follow a trap, read [`entry`], [`run`], [`trap`] and [`partition`], in that order.
//! To follow a switch, read [`vcpu`] and [`context`].
//!
//! The kernel runs with interrupts masked, and it trusts the boot tables and nothing else.
#![no_std]
#![no_main]

mod boot;
mod capability;
mod console;
mod contain;
mod context;
mod entry;
mod fault;
mod guest;
mod identity;
mod interrupt;
mod mmio;
mod observe;
mod partition;
mod peer;
mod run;
mod sgi;
mod stats;
mod syscall;
mod timer;
mod trap;
mod vcpu;
mod world;

use run::Core;

/// What the image builder decided.
#[inline(always)]
fn tables() -> &'static baton_tables::Tables {
    // SAFETY: the builder writes a valid `Tables` there, and maps it read-only.
    unsafe { &*(baton_tables::TABLES as *const baton_tables::Tables) }
}
