//! The options that every experiment has, and the runs that they lead to.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use baton_host::options::ProfileFile;
use baton_host::{Blame, Cores, GuestFile, Report, RunOptions, firmware};
use baton_timing::report::Window;
use clap::value_parser;
use serde::Serialize;

use super::counters;
use super::sensitivity::FACTORS;
use crate::batch;
use crate::table::grouped;

const VERSION: u32 = 1;
/// The files that an experiment writes.
pub(super) const EXTENSIONS: [&str; 4] = ["json", "csv", "svg", "html"];
/// Four milliseconds: several times what a cluster takes to wake and to flush.
pub(super) const PERIOD: u32 = 250_000;
/// Starts a script. The boot before it runs without the cache model, which is several times quicker.
pub(super) const WARM: &str = "baton-load warm\n";

#[derive(clap::Args, Debug)]
pub(super) struct Common {
    /// Cores in the big and the LITTLE cluster
    #[arg(long, value_name = "BIG+LITTLE", default_value = "1+1")]
    pub cores: Cores,
    /// The workload: a shell command under Linux, whose boot is not counted
    #[arg(long, value_name = "COMMAND")]
    pub exec: Option<String>,
    /// Put the programs of a Debian armhf package in the initramfs
    #[arg(long = "package", value_name = "NAME", requires = "exec")]
    packages: Vec<String>,
    /// The switching period in counter ticks, of which a second has 62,500,000 [default: 250000]
    #[arg(long, value_name = "TICKS", value_parser = value_parser!(u32).range(10_000..))]
    pub switch_every: Option<u32>,
    /// The parameters of modelled time [default: what `baton timing-profile` prints]
    #[arg(long, value_name = "FILE")]
    timing_profile: Option<ProfileFile>,
    /// Do not repeat the runs with the assumed parameters halved and doubled
    #[arg(long)]
    no_sensitivity: bool,
    /// Make results repeat exactly; experiments always do
    #[arg(long)]
    deterministic: bool,
    /// Give up on a run after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 3600, value_parser = value_parser!(u32).range(1..))]
    timeout: u32,
    /// The folder for the JSON, CSV, SVG and HTML files
    #[arg(long, value_name = "FOLDER", default_value = "baton-results")]
    pub out: PathBuf,
}

/// The options of an experiment whose own workload is the bare-metal one.
#[derive(clap::Args, Debug)]
pub(super) struct Bare {
    /// Without --exec, the workload is a bare-metal program that updates an array of this size at random
    #[arg(long, value_name = "KIB", default_value_t = 128, conflicts_with = "exec")]
    #[arg(value_parser = value_parser!(u32).range(1..=4096))]
    working_set: u32,
    #[command(flatten)]
    pub common: Common,
}

/// What was run, as the data file records it.
#[derive(Serialize)]
pub(super) struct Setup {
    version: u32,
    cores: String,
    switch_every: u32,
    workload: String,
    timing_profile: String,
}

impl Common {
    pub fn profile(&self) -> ProfileFile {
        self.timing_profile.clone().unwrap_or_default()
    }

    /// The options of one run, but for its guest.
    pub fn run_options(&self, period: u32) -> Result<RunOptions> {
        let mut words = vec![format!("--cores={}", self.cores), format!("--timeout={}", self.timeout)];
        words.push(format!("--switch-every={period}"));
        words.extend(self.packages.iter().map(|package| format!("--package={package}")));
        let mut options = RunOptions::parse(words)?;
        options.emulator.timing_profile = Some(self.profile());
        Ok(options)
    }

    /// Does `work` for each job, with the assumed parameters as they are, and then halved and doubled. It is given the
    /// job's options with that factor set.
    pub fn each<J: Sync, R: Send>(
        &self,
        title: &str,
        jobs: &[(J, RunOptions)],
        work: impl Fn(&J, RunOptions, f64) -> Result<R> + Sync,
    ) -> Result<Vec<Vec<R>>> {
        let factors = if self.no_sensitivity { &FACTORS[..1] } else { &FACTORS };
        let all = Vec::from_iter(factors.iter().flat_map(|&factor| jobs.iter().map(move |job| (job, factor))));
        let results = batch::each(title, &all, |&((job, options), factor)| {
            let mut options = options.clone();
            options.emulator.model.push(("assumed".into(), factor.to_string()));
            work(job, options, factor)
        })?;
        let mut results = results.into_iter();
        Ok(factors.iter().map(|_| results.by_ref().take(jobs.len()).collect()).collect())
    }

    /// Called once the arguments are known to be good, and before the runs, which may be long.
    pub fn make_folder<'a>(&self, experiment: &str, runs: impl IntoIterator<Item = &'a RunOptions>) -> Result<()> {
        fs::create_dir_all(&self.out).and_then(|()| tempfile::tempfile_in(&self.out)).blame(self.out.display())?;
        let files = EXTENSIONS.map(|extension| self.out.join(experiment).with_extension(extension));
        runs.into_iter().try_for_each(|options| options.check_outputs(&files))
    }

    pub fn setup(&self, switch_every: u32, workload: String) -> Setup {
        let timing_profile = self.profile().profile(1.0).name;
        Setup { version: VERSION, cores: self.cores.to_string(), switch_every, workload, timing_profile }
    }
}

/// Makes `options` boot Linux, for a script that starts with [`WARM`].
pub(super) fn use_linux(options: &mut RunOptions) -> Result<()> {
    let host = firmware::example("baton-load", "baton-load")?;
    options.guest.files.push(GuestFile { host, guest: "/usr/local/bin/baton-load".to_owned() });
    options.emulator.model.push(("fast-forward".into(), "1".into()));
    Ok(())
}

/// A script that runs the user's command in a window of its own.
pub(super) fn in_window(command: &str) -> String {
    let quoted = command.replace('\'', r"'\''");
    format!("baton-load open\nsh -c -- '{quoted}'\nstatus=$?\nbaton-load close\nexit $status")
}

/// Takes the windows that the guest marked, of which there must be `count`.
pub(super) fn windows(report: &mut Report, count: usize) -> Result<Vec<Window>> {
    let windows = report.timing.take().map(|timing| timing.windows).filter(|windows| windows.len() == count);
    windows.context("the guest did not mark the start and the end of its workload, once each")
}

impl Bare {
    /// The options of one run, but for its command. The bare-metal workload stops as `until` says.
    pub fn run_options(&self, period: u32, until: &str) -> Result<RunOptions> {
        let mut options = self.common.run_options(period)?;
        if self.common.exec.is_some() {
            use_linux(&mut options)?;
        } else {
            options.guest.kernel = Some(firmware::example("baton-bare", "working-set")?);
            options.guest.append.push(format!("kib={} {until}", self.working_set));
        }
        Ok(options)
    }

    /// Runs the workload. Linux's boot would swamp the counts of most commands, so it is run again on its own and taken
    /// away. The checks of sensitivity need only the window, and skip that.
    pub fn measure(&self, mut options: RunOptions, factor: f64) -> Result<(Report, Window)> {
        let command = self.common.exec.as_deref().map(in_window);
        let mut run = |runs| {
            options.guest.exec = command.as_ref().map(|it| (WARM.to_owned() + &batch::gated(it, runs)).into());
            batch::run_cleanly(&options).map(|outcome| outcome.report)
        };
        let mut report = run(true)?;
        let window = windows(&mut report, 1)?.remove(0);
        if command.is_some() && factor == FACTORS[0] {
            report = counters::difference(report, &run(false)?);
        }
        Ok((report, window))
    }

    pub fn setup(&self, period: u32) -> Setup {
        let workload = match &self.common.exec {
            Some(command) => format!("`{command}` under Linux, less the counts of a boot without it."),
            None => format!("a bare-metal program whose CPUs all update one {} KiB array at random.", self.working_set),
        };
        self.common.setup(period, workload)
    }
}

impl Setup {
    pub fn describe(&self) -> String {
        let Self { cores, workload, timing_profile, .. } = self;
        let period = grouped(self.switch_every.into());
        format!(
            "{cores} cores, with a period of {period} ticks of 16 ns. Time is modelled with the profile \
             {timing_profile}, so every run repeats exactly. Workload: {workload}"
        )
    }
}
