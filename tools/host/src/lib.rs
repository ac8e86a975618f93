//! What the `baton` command does on the host: it fetches and builds what a run needs, lays the guest and the firmware
//! out in one image, and supervises the emulator.
//!
//! A command makes a [`Request`], from its [`options`] or by itself, and resolves that once into a [`Plan`]. From the
//! plan comes an [`image`], and then a [`run`], which ends in a [`Report`]. Only `options` knows the command line.
//! `tests/layers.rs` lists the modules in order, and holds their imports to it.

pub mod apt;
mod archive;
pub mod boards;
pub mod cache;
pub mod card;
pub mod debian;
mod elf;
pub mod emulator;
pub mod firmware;
mod freshness;
pub mod image;
mod initramfs;
pub mod inputs;
pub mod linux;
pub mod options;
pub mod payload;
pub mod plan;
pub mod progress;
mod qemu;
mod refusal;
mod released;
pub mod report;
pub mod run;
pub mod scratch;
pub mod settings;
mod signals;
pub mod sources;
pub mod swap;
pub mod table;
pub mod toolchain;
pub mod tree;

pub use options::RunOptions;
pub use plan::{Plan, Request};
pub use refusal::{Blame, Refusal};
pub use released::machine;
pub use report::Report;
pub use run::{End, Outcome};
pub use settings::{Cluster, Cores, GuestFile, Mode};
