//! `baton experiment`: several runs that answer one question, as a table, data files and a report.

mod common;
mod counters;
mod flush_delay;
mod mp;
mod policy;
mod sensitivity;

use anyhow::Result;

use crate::findings::Findings;

/// Run an experiment, and write its data and an HTML report
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  baton experiment policy
  baton experiment policy --policy frugal --policy ../my-policy --workload bursts
  baton experiment flush-delay --working-set 1024 --delays 0,250000,500000,1000000
  baton experiment mp --cores 2+2 --exec 'for i in 1 2 3 4; do sha256sum /bin/sh & done; wait'")]
pub struct ExperimentArgs {
    #[command(subcommand)]
    experiment: Experiment,
}

#[derive(clap::Subcommand, Debug)]
enum Experiment {
    /// Compare the energy and the missed deadlines of switching policies, yours too, and of fixed frequencies
    Policy(policy::Args),
    /// Sweep how long the outbound L2 stays up after a switch, and find the delay that costs least
    FlushDelay(flush_delay::Args),
    /// Run one workload on big only, on LITTLE only, switching, and on both clusters at once
    Mp(mp::Args),
}

/// Runs `baton experiment`.
pub fn run(args: ExperimentArgs) -> Result<()> {
    match args.experiment {
        Experiment::Policy(args) => policy::run(&args)?.publish("policy", &args.common.out),
        Experiment::FlushDelay(args) => flush_delay::run(&args)?.publish("flush-delay", &args.bare.common.out),
        Experiment::Mp(args) => mp::run(&args)?.publish("mp", &args.bare.common.out),
    }
}
