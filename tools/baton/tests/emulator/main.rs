//! Tests that drive the real `baton` binary, and so run real ARM code in the emulators. Each module is one topic.

#[path = "../../../host/tests/payloads/samples.rs"]
mod samples;

mod bare;
mod conformance;
mod board;
mod coherency;
mod console;
mod debugging;
mod disk;
mod hosts;
mod installing;
mod live;
mod mp;
mod payloads;
mod policies;
mod refusals;
mod soft_float;
mod support;
mod switching;
mod virt;
mod check;
mod containment;
mod scaffolds;
mod tutorial;
mod bench;
mod experiments;
mod soak;
mod tracing;
