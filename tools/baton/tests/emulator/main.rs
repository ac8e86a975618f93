//! Tests that drive the real `baton` binary, and so run real ARM code in the emulators. Each module is one topic.

#[path = "../../../host/tests/payloads/samples.rs"]
mod samples;

mod bare;
mod bench;
mod board;
mod check;
mod coherency;
mod conformance;
mod console;
mod containment;
mod debug_unit;
mod debugging;
mod desktop;
mod devices;
mod differential;
mod disk;
mod errata;
mod experiments;
mod fetches;
mod hosts;
mod installing;
mod live;
mod losses;
mod mp;
mod orangepi_pc;
mod patch;
mod payloads;
mod perf;
mod policies;
mod power_on;
mod refusals;
mod released;
mod scaffolds;
mod semihosting;
mod sharing;
mod soak;
mod soft_float;
mod support;
mod swapping;
mod switching;
mod timing;
mod tracing;
mod tutorial;
mod virt;
