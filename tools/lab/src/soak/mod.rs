//! `baton soak`: Linux under a load that checks itself, while it is switched at random intervals.

mod referee;

use std::collections::BTreeMap;
use std::fs;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use baton_host::options::{Period, Policy, SystemOptions};
use baton_host::progress::Step;
use baton_host::run::{self, Notice};
use baton_host::{End, GuestFile, Mode, Outcome, Plan, Report, Request, firmware, refuse};
use clap::value_parser;
use serde::Serialize;

use crate::batch::last_output;
use crate::swaps::Swapper;
use crate::table::grouped;
use referee::{Goal, Referee, Verdict};

const VERSION: u32 = 1;
const DEFAULT_SWITCHES: u64 = 1000;
const DEFAULT_SECONDS: u64 = 60;
/// Shows warnings on the console, and turns everything that Linux would survive into a panic.
const KERNEL_OPTIONS: &str = "loglevel=5 oops=panic panic_on_warn=1 sysctl.kernel.softlockup_panic=1 \
    sysctl.kernel.hung_task_panic=1 sysctl.kernel.panic_on_rcu_stall=1";

/// Run Linux under stress-ng and CPU hotplug at random switch intervals, and fail on any mismatch, oops or stall
#[derive(clap::Args, Debug)]
#[command(mut_arg("switch_every", |arg| arg.default_value("1000000").help("The mean interval in counter ticks")))]
#[command(after_help = "Examples:
  baton soak
  baton soak --switches 100000 --report soak.json
  baton soak --mode mp --cores 2+3 --seconds 120
  baton soak --service vgic=my-vgic")]
pub struct SoakArgs {
    /// Pass after this many switches under load [default: 1000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    switches: Option<u64>,
    /// Pass after this long under load instead [default in modes that do not switch: 60]
    #[arg(long, value_name = "N", conflicts_with = "switches", value_parser = value_parser!(u64).range(1..))]
    seconds: Option<u64>,
    /// Also replace every service by its own program this many times, and do not pass before that is done
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    swaps: Option<u32>,
    /// Seeds the intervals, the load and the junk in a core that comes out of reset
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u32,
    /// Call it a stall when no round ends, or no switch happens, for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 300, value_parser = value_parser!(u64).range(1..))]
    patience: u64,
    /// A shell command that must succeed in the guest after each round
    #[arg(long, value_name = "COMMAND")]
    also: Option<String>,
    /// Model the caches, and fail on a breach of coherency
    #[arg(long)]
    check_caches: bool,
    /// Write a JSON summary
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    system: SystemOptions,
}

#[derive(Serialize)]
struct Summary<'a> {
    version: u32,
    passed: bool,
    failure: Option<&'a str>,
    seed: u32,
    /// Under load, and so fewer than the run's.
    switches: u64,
    seconds: f64,
    #[serde(flatten)]
    work: &'a BTreeMap<String, u64>,
    run: &'a Report,
}

impl SoakArgs {
    fn switching(&self) -> bool {
        self.system.mode == Mode::Switch && self.system.effective_policy() == Policy::Periodic
    }

    fn goal(&self) -> Result<Goal> {
        Ok(match (self.switches, self.seconds) {
            (Some(_), _) if !self.switching() => refuse!("--switches needs periodic switching; use --seconds"),
            (switches, None) if self.switching() => Goal::Switches(switches.unwrap_or(DEFAULT_SWITCHES)),
            (_, seconds) => Goal::Time(Duration::from_secs(seconds.unwrap_or(DEFAULT_SECONDS))),
        })
    }

    fn request(&self) -> Result<Request> {
        let mut request = self.system.request();
        if self.system.mode == Mode::Switch && self.system.switch_every != Period::Never {
            request.firmware.jitter.get_or_insert(self.seed);
        }
        let also = self.also.as_deref().unwrap_or("true").replace('\'', r"'\''");
        request.guest.exec = Some(format!("seed={} also='{also}'\n{}", self.seed, include_str!("load.sh")).into());
        request.guest.packages.push("stress-ng".to_owned());
        for program in ["hold-registers", "heartbeat"] {
            let host = firmware::example("baton-bare", program)?;
            request.guest.files.push(GuestFile { host, guest: format!("/usr/local/bin/{program}") });
        }
        request.guest.append.push(KERNEL_OPTIONS.to_owned());
        request.outputs.extend(self.report.clone());
        request.emulation.seed = self.seed.into();
        request.emulation.check_caches = self.check_caches;
        Ok(request)
    }
}

/// Runs `baton soak`.
pub fn run(args: SoakArgs) -> Result<()> {
    let (goal, mut request) = (args.goal()?, args.request()?);
    let swapper = args.swaps.map(|rounds| Swapper::attach(&mut request, rounds)).transpose()?;
    let plan = request.resolve()?;
    plan.warn();
    let mut referee = Referee::new(goal, args.switching(), Duration::from_secs(args.patience));
    let outcome = supervise(&plan, goal, &mut referee, swapper)?;

    let failure = match &referee.verdict {
        Some(Verdict::Failed(why)) => Some(why.as_str()),
        _ => None,
    };
    let (switches, seconds) = (referee.switches(), referee.time().as_secs_f64());
    if let Some(path) = &args.report {
        let (passed, seed, work, run) = (failure.is_none(), args.seed, &referee.work, &outcome.report);
        let summary = Summary { version: VERSION, passed, failure, seed, switches, seconds, work, run };
        fs::write(path, serde_json::to_string_pretty(&summary)? + "\n")
            .with_context(|| format!("writing {}", path.display()))?;
    }
    let progress = format!("{} switches in {seconds:.0} s under load", grouped(switches));
    if let Some(why) = failure {
        bail!("the soak failed after {progress}: {why}\n{}", last_output(&outcome));
    }
    let work = referee.work.iter().map(|(name, &count)| format!("{name} {}", grouped(count)));
    let swaps = outcome.report.swaps.iter().map(|(name, &count)| format!("swaps of {name} {}", grouped(count)));
    let work = Vec::from_iter(work.chain(swaps));
    println!("The soak passed: {progress}, with no mismatch, oops, stall or fault.\n{}", work.join(", "));
    Ok(())
}

/// Runs the guest until `referee` has a verdict.
fn supervise(plan: &Plan, goal: Goal, referee: &mut Referee, mut swapper: Option<Swapper>) -> Result<Outcome> {
    referee.awaits_swaps = swapper.is_some();
    // Both wait for the first tick, so that neither covers set-up.
    let (mut began, mut progress) = (None, None);
    let outcome = run::steered(plan, &mut |notice| {
        match notice {
            Notice::Line(line) => referee.line(line),
            Notice::Tick(report) => {
                referee.tick(began.get_or_insert_with(Instant::now).elapsed(), report);
                match swapper.as_mut().filter(|_| referee.is_under_load()).and_then(Swapper::poll) {
                    Some(Ok(())) => referee.awaits_swaps = false,
                    Some(Err(error)) => referee.fail(format!("{error:#}")),
                    None => {}
                }
                let (done, total, unit) = match goal {
                    Goal::Switches(total) => (referee.switches(), total, "switches"),
                    Goal::Time(total) => (referee.time().as_secs(), total.as_secs(), "seconds"),
                };
                progress.get_or_insert_with(|| Step::counting("Soak", total, unit)).reach(done);
                // Waiting for a tick lets an oops finish printing.
                if referee.verdict.is_some() {
                    return ControlFlow::Break(());
                }
            }
        }
        ControlFlow::Continue(())
    })?;

    referee.inspect(&outcome.report);
    if outcome.end != End::Stopped {
        referee.fail(format!("the run ended by itself ({}, status {})", outcome.end.word(), outcome.status));
    }
    // The firmware's word is not taken for it: each switch must have brought a core of the model out of reset.
    let resets: u64 = outcome.report.cores.iter().map(|core| core.resets).sum();
    if !outcome.report.cores.is_empty() && resets < referee.switches() {
        referee.fail(format!("the model saw only {resets} core resets"));
    }
    Ok(outcome)
}
