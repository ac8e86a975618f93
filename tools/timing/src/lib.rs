//! A first-order model of time and energy for two clusters, calibrated to published figures and never checked against
//! silicon.
//!
//! The emulator counts what each core does, as an [`Activity`]. A [`Profile`] gives each of those things a price in
//! time, and each state of a core or a cluster a power. The [`Board`] keeps a clock for every core, says which core runs
//! next, and adds up the [`Report`].
#![forbid(unsafe_code)]

mod board;
mod ledger;
mod price;
pub mod profile;
pub mod report;
mod units;
mod windows;

pub use board::{Board, Pause, Turn};
pub use price::Activity;
pub use profile::Profile;
pub use report::Report;
pub use units::{Cluster, Core, Time};
