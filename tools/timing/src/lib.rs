//! Time and energy for two clusters. The [`Board`] keeps a clock for every core, says which core runs next, and adds up
//! the [`Report`]. The version of a profile chooses how a core's clock advances.
//!
//! Version 1 is a first-order model. The emulator counts what each core does, as an [`Activity`], and a [`Profile`]
//! gives each of those things a price in time, and each state of a core or a cluster a power. Version 2 is the detailed
//! model of a [`machine`], which `baton validate` compares with silicon.
#![forbid(unsafe_code)]

mod board;
mod instruction;
mod ledger;
pub mod machine;
mod price;
pub mod profile;
pub mod report;
mod units;
mod windows;

pub use board::{Board, Pause, Turn};
pub use price::Activity;
pub use profile::{Parameters, Profile};
pub use report::Report;
pub use units::{Cluster, Core, Time};
