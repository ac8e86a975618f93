//! `baton experiment`: several runs that answer one question, as a table, data files and a report.

mod counters;
mod flush_delay;
mod mp;

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use baton_host::{Blame, Cores, Report, RunOptions, firmware};
use clap::value_parser;
use serde::Serialize;

use crate::batch;
use crate::page::{self, Page};
use crate::table::Table;

const VERSION: u32 = 1;

/// Run an experiment, and write its data and an HTML report
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  baton experiment flush-delay
  baton experiment flush-delay --working-set 1024 --delays 0,500000,1000000,2000000
  baton experiment mp --cores 2+2 --exec 'for i in 1 2 3 4; do sha256sum /bin/sh & done; wait'")]
pub struct ExperimentArgs {
    #[command(subcommand)]
    experiment: Experiment,
}

#[derive(clap::Subcommand, Debug)]
enum Experiment {
    /// Sweep how long the outbound L2 stays up after a switch, and find where waiting stops paying
    FlushDelay(flush_delay::Args),
    /// Run one workload on big only, on LITTLE only, switching, and on both clusters at once
    Mp(mp::Args),
}

/// The options that every experiment has.
#[derive(clap::Args, Debug)]
struct Common {
    /// Cores in the big and the LITTLE cluster
    #[arg(long, value_name = "BIG+LITTLE", default_value = "1+1")]
    cores: Cores,
    /// The workload: a shell command under Linux, whose boot is not counted
    #[arg(long, value_name = "COMMAND")]
    exec: Option<String>,
    /// Put the programs of a Debian armhf package in the initramfs
    #[arg(long = "package", value_name = "NAME", requires = "exec")]
    packages: Vec<String>,
    /// Without --exec, the workload is a bare-metal program that updates an array of this size at random
    #[arg(long, value_name = "KIB", default_value_t = 128, conflicts_with = "exec")]
    #[arg(value_parser = value_parser!(u32).range(1..=4096))]
    working_set: u32,
    /// The switching period in counter ticks
    #[arg(long, value_name = "TICKS", default_value_t = 4_000_000, value_parser = value_parser!(u32).range(10_000..))]
    switch_every: u32,
    /// Count one tick per instruction, so that results repeat exactly; experiments always do
    #[arg(long)]
    deterministic: bool,
    /// Give up on a run after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 3600, value_parser = value_parser!(u32).range(1..))]
    timeout: u32,
    /// The folder for the JSON, CSV, SVG and HTML files
    #[arg(long, value_name = "FOLDER", default_value = "baton-results")]
    out: PathBuf,
}

/// What was run, as the data file records it.
#[derive(Serialize)]
struct Setup {
    version: u32,
    cores: String,
    switch_every: u32,
    workload: String,
}

/// What an experiment has to show.
struct Findings {
    /// The answer, in a sentence or two.
    result: String,
    /// For people.
    table: Table,
    /// For spreadsheets: plain numbers.
    data: Table,
    json: String,
    plot: String,
    page: Page,
}

impl Common {
    /// The options of one run, but for its command. The bare-metal workload stops as `until` says.
    fn run_options(&self, until: &str) -> Result<RunOptions> {
        let mut words = vec!["--deterministic".to_owned(), "--check-caches".to_owned()];
        words.extend([format!("--cores={}", self.cores), format!("--timeout={}", self.timeout)]);
        words.push(format!("--switch-every={}", self.switch_every));
        words.extend(self.packages.iter().map(|package| format!("--package={package}")));
        let mut options = RunOptions::parse(words)?;
        if self.exec.is_none() {
            options.guest.kernel = Some(firmware::example("baton-bare", "working-set")?);
            options.guest.append.push(format!("kib={} {until}", self.working_set));
        }
        Ok(options)
    }

    /// Runs the workload. Linux's boot would swamp most commands, so it is run again on its own and taken away.
    fn count(&self, mut options: RunOptions) -> Result<Report> {
        let Some(command) = &self.exec else { return Ok(batch::run_cleanly(&options)?.report) };
        let mut report = |runs| {
            options.guest.exec = Some(batch::gated(command, runs).into());
            batch::run_cleanly(&options).map(|outcome| outcome.report)
        };
        Ok(counters::difference(report(true)?, &report(false)?))
    }

    /// Called once the arguments are known to be good, and before the runs, which may be long.
    fn make_folder(&self) -> Result<()> {
        fs::create_dir_all(&self.out).and_then(|()| tempfile::tempfile_in(&self.out)).blame(self.out.display())?;
        Ok(())
    }

    fn setup(&self) -> Setup {
        let workload = match &self.exec {
            Some(command) => format!("`{command}` under Linux, less the counts of a boot without it."),
            None => format!("a bare-metal program whose CPUs all update one {} KiB array at random.", self.working_set),
        };
        Setup { version: VERSION, cores: self.cores.to_string(), switch_every: self.switch_every, workload }
    }

    fn publish(&self, name: &str, findings: Findings) -> Result<()> {
        let Findings { result, table, data, json, plot, page } = findings;
        let path = self.out.join(name);
        for (extension, text) in [("json", json + "\n"), ("csv", data.csv()), ("svg", plot), ("html", page.finish())] {
            let path = path.with_extension(extension);
            fs::write(&path, text).with_context(|| format!("writing {}", path.display()))?;
        }
        print!("{}", page::summary(&table, &result));
        eprintln!("baton: wrote {}.html, and .json, .csv and .svg beside it", path.display());
        Ok(())
    }
}

impl Setup {
    fn describe(&self) -> String {
        let (cores, period) = (&self.cores, crate::table::grouped(self.switch_every.into()));
        let ticks = "A tick is one instruction of any core, or idle time, so every run repeats exactly.";
        format!("{cores} cores, switching every {period} ticks. {ticks} Workload: {}", self.workload)
    }
}

/// Runs `baton experiment`.
pub fn run(args: ExperimentArgs) -> Result<()> {
    match args.experiment {
        Experiment::FlushDelay(args) => args.common.publish("flush-delay", flush_delay::run(&args)?),
        Experiment::Mp(args) => args.common.publish("mp", mp::run(&args)?),
    }
}
