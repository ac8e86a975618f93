//! Long or repeated runs, and what is made of them: the soak test, the experiments, the validation of the timing
//! model, and their tables and reports.

#![forbid(unsafe_code)]

pub mod batch;
pub mod experiment;
mod findings;
mod page;
mod released;
pub mod soak;
pub mod swaps;
pub mod validate;

pub use baton_host::table;
