//! Reads, analyses and exports event traces in the text format of ARM's GenericTrace plugin.
//!
//! A trace is read once, front to back. Each [`Finding`] is handed on as soon as it is complete, and everything that
//! is kept meanwhile has a fixed bound, so memory does not depend on the trace.

#![forbid(unsafe_code)]

mod analysis;
mod command;
mod intervals;
mod line;
mod output;
mod switches;

pub use analysis::{Finding, Totals, analyze};
pub use command::{AnalyzeArgs, run};
pub use intervals::{Interval, Opening};
pub use line::{Core, Event};
pub use switches::{Phase, Switch};

#[cfg(test)]
mod tests;
