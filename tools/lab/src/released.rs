//! What earlier releases offered in terms of [`RunOptions`]. Each item is still at its old path.

use anyhow::Result;
use baton_host::{Outcome, Plan, RunOptions};

use crate::batch;
use crate::swaps::Swapper;

/// Runs a guest that must exit with 0, and without a fault: figures from any other run would mislead.
pub fn run_cleanly(options: &RunOptions) -> Result<Outcome> {
    batch::run_plan(&options.request()?.resolve().inspect(Plan::warn)?)
}

impl Swapper {
    /// Sets `options` up for `rounds` swaps of each service.
    pub fn new(options: &mut RunOptions, rounds: u32) -> Result<Self> {
        let mut request = options.system.request();
        let swapper = Self::attach(&mut request, rounds)?;
        options.emulator.control = request.supervision.control;
        Ok(swapper)
    }
}
