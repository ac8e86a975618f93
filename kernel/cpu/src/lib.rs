//! The processor as HYP mode uses it: the vectors, the guest's registers, and the controls over the guest and the
//! services. It is the kernel's lowest layer, and knows nothing of routes, capabilities or other cores.
//!
//! The modules below are listed lowest first, and each imports only those before it. One that is named after a feature
//! of the processor has all of that feature: its registers, their capture and load, and the guest's trapped accesses.
//!
//! All but `entry` builds on the host, where the kernel's tests run it.
#![no_std]

// Lists of registers that move with a vCPU.
mod group;
// Which part the core is.
mod silicon;
// The bits of HYP mode's own controls.
mod hyp;
// Registers as the assembly stores them.
mod frame;
// A feature: each mode's own registers.
mod banked;
// A feature: system control, translation and faults.
mod system;
// A feature: the guest's two timers.
mod timer;
// A feature: floating point and NEON.
mod vfp;
// A feature: breakpoints, watchpoints and vector catch.
mod debug;
// A feature: the performance monitors.
mod pmu;
// A feature: cache maintenance by set and way.
mod sweep;
// The debug unit and the PMU together, as they are paused for a service.
mod watchers;
// What a core says of itself.
pub mod identity;
// The loaded vCPU.
mod guest;
// A vCPU that is on no core.
mod context;
// The change between the guest and a service.
mod controls;
// The guest's instructions.
mod fetch;
// Boot entries and vectors.
#[cfg(target_os = "none")]
pub mod entry;
// Earlier forms of the above.
mod released;

pub use context::Context;
pub use controls::{Controls, Displaced};
pub use fetch::{FetchError, fetch_from};
pub use frame::Frame;
pub use guest::Guest;
pub use pmu::MAX_COUNTERS;
pub use released::fetch;
pub use sweep::{Lines, is_by_set_way};
pub use watchers::DebugState;
