//! The `baton` command. Each subcommand lives in the crate that does its work, or in a module here.

mod disk;
mod dist;
mod image;
mod setup;
mod test;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use baton_host::options::{ProfileFile, RunArgs};
use baton_host::{Refusal, run, sources};
use baton_timing::profile::STOCK;
use clap::builder::PossibleValuesParser;
use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  baton run                               a shell on Linux, which moves between the clusters
  baton run --mode mp --exec nproc        one command, on all eight cores
  baton service new policy my-policy      start a switching policy of your own
  baton run --service policy=my-policy    and run it

Whatever a command lacks, it fetches or builds first.";

const RUN_EXAMPLES: &str = "\
Examples:
  baton run --cores 2+2 --exec 'bl cluster; bl switch; bl cluster' --switch-every never
  baton run --policy governor --package stress-ng
  baton run --package python3 --file ./work=/work --exec 'python3 /work/main.py'
  baton run --kernel zImage --initrd initrd.gz --append 'loglevel=8'
  baton run --disk root.img --append root=/dev/mmcblk0p1
  baton run --timing --policy frugal --cores 1+1 --exec 'sha256sum /bin/sh' --report report.json
  baton run --deterministic --exec 'sleep 1' --trace trace.txt --report report.json

Exit status:
  0 power-off, 1 Baton's own failure, 2 bad usage or input, 3 firmware halt or model violation,
  4 guest panic, 124 timeout; with --exec, the command's.";

/// Moves a running Linux between a Cortex-A15 and a Cortex-A7 cluster, or runs it on both
#[derive(Parser)]
#[command(name = "baton", version, after_help = EXAMPLES, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Boot a guest in an emulator, with its console on standard input and output
    #[command(after_help = RUN_EXAMPLES)]
    Run(Box<RunArgs>),
    /// Fetch and build everything that `run` needs
    Setup(setup::SetupArgs),
    /// Write one loadable ELF that holds the firmware and the guest
    Image(Box<image::ImageArgs>),
    /// Make a disk image with a Debian root
    #[command(subcommand)]
    Disk(disk::DiskCommand),
    /// Check a manifest, and print who holds what and which trap goes where
    Check(baton_sdk::check::CheckArgs),
    /// Start a service of your own
    #[command(subcommand)]
    Service(baton_sdk::service::ServiceCommand),
    /// Check the style of the checkout, and run its tests
    Test(test::TestArgs),
    Analyze(baton_trace::AnalyzeArgs),
    Experiment(Box<baton_lab::experiment::ExperimentArgs>),
    Bench(baton_bench::BenchArgs),
    Soak(baton_lab::soak::SoakArgs),
    Validate(baton_lab::validate::ValidateArgs),
    /// Print a stock timing profile, to start one of your own from
    #[command(after_help = "Example:\n  baton timing-profile > mine.toml\n  baton run --timing-profile mine.toml")]
    TimingProfile {
        /// Which one
        #[arg(default_value = STOCK[0].0, value_parser = PossibleValuesParser::new(STOCK.iter().map(|stock| stock.0)))]
        name: String,
    },
    /// Build a release archive
    Dist(dist::DistArgs),
    /// Print a script that completes baton's arguments in a shell
    #[command(after_help = "Example:\n  source <(baton completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn dispatch(command: Command) -> Result<ExitCode> {
    match command {
        Command::Run(args) => {
            let plan = args.request()?.resolve()?;
            plan.warn();
            return Ok(run::in_foreground(&plan)?.status().into());
        }
        Command::Setup(args) => setup::run(&args)?,
        Command::Image(args) => image::run(*args)?,
        Command::Disk(command) => disk::run(&command)?,
        Command::Check(args) => baton_sdk::check::run(&args)?,
        Command::Service(command) => baton_sdk::service::run(&command)?,
        Command::Test(args) => test::run(&args)?,
        Command::Analyze(args) => baton_trace::run(args)?,
        Command::Experiment(args) => baton_lab::experiment::run(*args)?,
        Command::Bench(args) => baton_bench::run(args)?,
        Command::Soak(args) => baton_lab::soak::run(args)?,
        Command::Validate(args) => baton_lab::validate::run(args)?,
        Command::TimingProfile { name } => {
            io::stdout().write_all(ProfileFile::stock(&name).unwrap_or_default().text().as_bytes())?
        }
        Command::Dist(args) => dist::run(&args)?,
        Command::Completions { shell } => {
            clap_complete::generate(shell, &mut Cli::command(), "baton", &mut io::stdout())
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    sources::embed(include!(concat!(env!("OUT_DIR"), "/sources.rs")));
    dispatch(Cli::parse().command).unwrap_or_else(|error| {
        eprintln!("baton: error: {error:#}");
        ExitCode::from(if error.is::<Refusal>() { 2 } else { 1 })
    })
}
