//! Long or repeated runs, and what is made of them: the soak test, the experiments, and their tables and reports.

#![forbid(unsafe_code)]

pub mod batch;
pub mod experiment;
mod page;
mod released;
pub mod soak;
pub mod swaps;

pub use baton_host::table;
