//! What the `baton` command does on the host: it fetches and builds what a run needs, lays the guest and the firmware
//! out in one image, and supervises the emulator.
//!
//! A run passes through [`options`] (what was asked), [`payload`] (the user's files, checked before any set-up),
//! [`image`] (everything in memory), [`card`] (on a board that boots from one),
//! [`machine`] (the emulator's command line) and [`run`], and ends in a [`Report`].
//! Imports run the same way: `tests/layers.rs` lists the modules in order, and holds them to it.

pub mod apt;
mod archive;
mod boards;
pub mod cache;
pub mod card;
pub mod debian;
pub mod emulator;
pub mod firmware;
mod freshness;
pub mod image;
mod initramfs;
pub mod inputs;
pub mod linux;
pub mod machine;
pub mod options;
pub mod payload;
pub mod progress;
mod refusal;
pub mod report;
pub mod run;
pub mod scratch;
mod signals;
pub mod sources;
pub mod swap;
pub mod table;
pub mod toolchain;
pub mod tree;

pub use options::{Cluster, Cores, GuestFile, Mode, RunOptions};
pub use refusal::{Blame, Refusal};
pub use report::Report;
pub use run::{End, Outcome};
