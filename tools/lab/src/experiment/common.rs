//! The options that every experiment has, and the runs that they lead to.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use baton_host::options::{GuestOptions, assignment};
use baton_host::settings::{Clock, Period, ProfileFile, Target};
use baton_host::{Blame, Cluster, Cores, GuestFile, Report, Request, firmware, refuse};
use baton_timing::report::Window;
use clap::value_parser;
use serde::Serialize;

use super::counters;
use super::sensitivity::FACTORS;
use crate::batch;
use crate::findings::Findings;
use crate::table::grouped;

const VERSION: u32 = 1;
/// Four milliseconds: several times what a cluster takes to wake and to flush.
pub(super) const PERIOD: u32 = 250_000;
/// Starts a script. The boot before it runs without the cache model, which is several times quicker.
pub(super) const WARM: &str = "baton-load warm\n";

#[derive(clap::Args, Debug)]
#[command(mut_arg("exec", |arg| arg.help("The workload: a shell command under Linux, whose boot is not counted")))]
#[command(mut_arg("keep_writes", |arg| arg.hide(true)), mut_arg("bios", |arg| arg.hide(true)), mut_arg("u_boot", |arg| arg.hide(true)))]
pub(super) struct Common {
    /// Cores in the big and the LITTLE cluster
    #[arg(long, value_name = "BIG+LITTLE", default_value = "1+1")]
    pub cores: Cores,
    /// The switching period in counter ticks, of which a second has 62,500,000 [default: 250000]
    #[arg(long, value_name = "TICKS", value_parser = value_parser!(u32).range(10_000..))]
    pub switch_every: Option<u32>,
    /// The parameters of modelled time: tc2, odroid-xu4 or a file [default: tc2]
    #[arg(long, value_name = "NAME|FILE")]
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
    #[command(flatten)]
    pub system: System,
    #[command(flatten)]
    guest: GuestOptions,
    /// Show a folder of the host's at /share, read-only
    #[arg(long, value_name = "FOLDER")]
    share: Option<PathBuf>,
}

/// Those of `run`'s options for the system that mean the same in an experiment.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "System")]
pub(super) struct System {
    /// Use another manifest
    #[arg(long = "system", value_name = "FILE")]
    manifest: Option<PathBuf>,
    /// Replace one service by an ELF or a crate's folder
    #[arg(long = "service", value_name = "NAME=PATH", value_parser = assignment::<PathBuf>)]
    pub services: Vec<(String, PathBuf)>,
    /// Where the guest starts, in the runs that are not held to one cluster [default: big]
    #[arg(long, value_enum, value_name = "CLUSTER")]
    pub boot_cluster: Option<Cluster>,
    /// Which core the guest is shown [default: a15]
    #[arg(long, value_enum, value_name = "CORE")]
    target: Option<Target>,
    /// Make each interval random, up to twice the period
    #[arg(long, value_name = "SEED", value_parser = value_parser!(u32).range(1..))]
    pub switch_jitter: Option<u32>,
    /// How long the outbound L2 cache stays up to be snooped, in counter ticks
    #[arg(long, value_name = "TICKS")]
    pub flush_delay: Option<u32>,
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

    /// The user's workload, if there is one.
    pub fn exec(&self) -> Option<&str> {
        self.guest.exec.as_ref()?.to_str()
    }

    /// One run, but for its workload.
    pub fn request(&self, period: u32) -> Result<Request> {
        if self.guest.keep_writes {
            refuse!("--keep-writes: every run of an experiment must start from the same disk");
        } else if self.guest.bios.is_some() {
            refuse!("--bios: an experiment starts its own workload");
        } else if self.guest.exec.is_some() && self.exec().is_none() {
            refuse!("--exec: the command goes in the report, so it must be UTF-8");
        }
        let (mut request, system) = (Request::default(), &self.system);
        let Request { cpus, firmware, emulation, .. } = &mut request;
        cpus.cores = self.cores;
        cpus.boot_cluster = system.boot_cluster.unwrap_or(cpus.boot_cluster);
        cpus.target = system.target.unwrap_or(cpus.target);
        (firmware.manifest, firmware.services) = (system.manifest.clone(), system.services.clone());
        (firmware.period, firmware.jitter) = (Period::Ticks(period), system.switch_jitter);
        firmware.flush_delay = system.flush_delay;
        (emulation.clock, emulation.profile) = (Clock::Modelled, self.profile());
        (request.guest, request.devices.share) = ((&self.guest).into(), self.share.clone());
        request.supervision.timeout = Some(Duration::from_secs(self.timeout.into()));
        Ok(request)
    }

    /// Does `work` for each job, with the assumed parameters as they are, and then halved and doubled. It is given the
    /// job's request with that factor set.
    pub fn each<J: Sync, R: Send>(
        &self,
        title: &str,
        jobs: &[(J, Request)],
        work: impl Fn(&J, Request, f64) -> Result<R> + Sync,
    ) -> Result<Vec<Vec<R>>> {
        let factors = if self.no_sensitivity { &FACTORS[..1] } else { &FACTORS };
        let all = Vec::from_iter(factors.iter().flat_map(|&factor| jobs.iter().map(move |job| (job, factor))));
        let results = batch::each(title, &all, |&((job, request), factor)| {
            let mut request = request.clone();
            request.emulation.set("assumed", factor);
            work(job, request, factor)
        })?;
        let mut results = results.into_iter();
        Ok(factors.iter().map(|_| results.by_ref().take(jobs.len()).collect()).collect())
    }

    /// Makes sure of the outputs and of each of the `runs`, before they start, as they may be long.
    pub fn make_folder<'a>(&self, experiment: &str, runs: impl IntoIterator<Item = &'a Request>) -> Result<()> {
        fs::create_dir_all(&self.out).and_then(|()| tempfile::tempfile_in(&self.out)).blame(self.out.display())?;
        let files = Findings::files(experiment, &self.out);
        for (index, request) in runs.into_iter().enumerate() {
            let mut request = request.clone();
            request.outputs.extend(files.clone());
            let plan = request.resolve()?;
            if index == 0 {
                plan.warn();
            }
        }
        Ok(())
    }

    pub fn setup(&self, switch_every: u32, workload: String) -> Setup {
        let timing_profile = self.profile().profile(1.0).name;
        Setup { version: VERSION, cores: self.cores.to_string(), switch_every, workload, timing_profile }
    }
}

/// Makes `request` boot Linux, for a script that starts with [`WARM`].
pub(super) fn use_linux(request: &mut Request) -> Result<()> {
    let host = firmware::example("baton-load", "baton-load")?;
    request.guest.files.push(GuestFile { host, guest: "/usr/local/bin/baton-load".to_owned() });
    request.emulation.set("fast-forward", 1);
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
    /// One run, but for its command. The bare-metal workload stops as `until` says.
    pub fn request(&self, period: u32, until: &str) -> Result<Request> {
        let mut request = self.common.request(period)?;
        if self.common.exec().is_some() {
            use_linux(&mut request)?;
        } else {
            let guest = &request.guest;
            let for_linux = [
                ("--kernel", guest.kernel.is_some()),
                ("--initrd", guest.initrd.is_some()),
                ("--disk", guest.disk.is_some()),
                ("--package", !guest.packages.is_empty()),
                ("--file", !guest.files.is_empty()),
                ("--share", request.devices.share.is_some()),
            ];
            if let Some((option, _)) = for_linux.iter().find(|(_, is_given)| *is_given) {
                refuse!("{option} needs --exec, without which the workload is a bare-metal program of ours");
            }
            request.guest.kernel = Some(firmware::example("baton-bare", "working-set")?);
            request.guest.append.push(format!("kib={} {until}", self.working_set));
        }
        Ok(request)
    }

    /// Runs the workload. Linux's boot would swamp the counts of most commands, so it is run again on its own and taken
    /// away. The checks of sensitivity need only the window, and skip that.
    pub fn measure(&self, mut request: Request, factor: f64) -> Result<(Report, Window)> {
        let command = self.common.exec().map(in_window);
        let mut run = |runs| {
            request.guest.exec = command.as_ref().map(|it| (WARM.to_owned() + &batch::gated(it, runs)).into());
            batch::run(&request).map(|outcome| outcome.report)
        };
        let mut report = run(true)?;
        let window = windows(&mut report, 1)?.remove(0);
        if command.is_some() && factor == FACTORS[0] {
            report = counters::difference(report, &run(false)?);
        }
        Ok((report, window))
    }

    pub fn setup(&self, period: u32) -> Setup {
        let workload = match self.common.exec() {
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
