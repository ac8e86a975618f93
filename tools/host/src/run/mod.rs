//! Runs a guest, at the user's terminal or with its output captured.

mod console;
mod disk_errors;
mod end;
mod fault_source;
mod gdb;
mod missing;
mod monitor;
mod outlet;
mod probe;
mod process;
mod records;
mod remote;
mod screen;
mod semihosting;
mod session;
mod shared_uart;
mod sinks;
mod swaps;
mod terminal;

use std::io::{self, IsTerminal};
use std::net::Ipv4Addr;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;
use std::{env, fs, thread};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::boards::{Feature, Launch, MODEL_REPORT};
use crate::image::{Image, Input};
use crate::plan::Plan;
pub use crate::released::run::{attached, capture, steer, watch};
use crate::report::Core;
use crate::scratch::Scratch;
use crate::swap::control::Control;
use crate::swap::watch::Watched;
use crate::{Report, qemu, refuse, signals, tree};
pub use end::End;
use monitor::Monitor;
use probe::Probe;
use process::Process;
pub use process::die_with_caller;
use records::Records;
use screen::Camera;
use semihosting::Semihosting;
use session::{Attachments, Finished, Session, Waiters};
use sinks::{Captured, Sink, Standard};
use swaps::Swaps;
use terminal::{RawMode, Resizer};

/// How many violations are printed. The report has more.
const VIOLATIONS_SHOWN: usize = 5;

/// What a captured run did.
#[derive(Debug)]
pub struct Outcome {
    /// What `baton run` would exit with.
    pub status: u8,
    /// Why.
    pub end: End,
    /// What it would print on standard output.
    pub console: String,
    /// What it would print on standard error.
    pub log: String,
    /// What `--report` would write.
    pub report: Report,
    /// How long the emulator ran.
    pub elapsed: Duration,
}

/// News of a run that is under way.
pub enum Notice<'a> {
    /// A line of the guest's console.
    Line(&'a str),
    /// About a second has passed. The report has the counts that the firmware last sent.
    Tick(&'a Report),
}

/// Runs with the guest's console on standard input and output.
pub fn in_foreground(plan: &Plan) -> Result<End> {
    let mut sink = Standard::new(plan.supervision.report.is_some())?;
    let Finished { end, last_lines, .. } = run(plan, terminal::input(plan), &mut sink)?;
    if matches!(end, End::Panic | End::Timeout) && !io::stdout().is_terminal() && !last_lines.is_empty() {
        sink.message(&format!("the guest's last output was:\n  {}", last_lines.join("\n  ")));
    }
    Ok(end)
}

/// Runs with no input, and keeps the output.
pub fn captured(plan: &Plan) -> Result<Outcome> {
    followed(plan, &mut |_| ControlFlow::Continue(()))
}

/// As [`captured`], with `follower` told how the run is going, and able to stop it.
pub fn followed(plan: &Plan, follower: &mut dyn FnMut(Notice) -> ControlFlow<()>) -> Result<Outcome> {
    outcome(plan, Captured::new(follower, false))
}

/// As [`followed`], and the firmware is asked for its counts as it runs, so even a deterministic run will not repeat
/// exactly.
pub fn steered(plan: &Plan, follower: &mut dyn FnMut(Notice) -> ControlFlow<()>) -> Result<Outcome> {
    if !plan.board.has(Feature::FirmwareInput) {
        let board = plan.board.name();
        refuse!("--board {board}: its one UART is the guest's, so the firmware cannot be asked for its counts");
    }
    outcome(plan, Captured::new(follower, true))
}

fn outcome(plan: &Plan, mut sink: Captured) -> Result<Outcome> {
    let Finished { end, report, elapsed, .. } = run(plan, Input::None, &mut sink)?;
    if let End::Signal(_) = end {
        bail!("interrupted");
    }
    let console = String::from_utf8_lossy(&sink.console).into_owned();
    Ok(Outcome { status: end.status(), end, console, log: sink.log, report, elapsed })
}

fn run(plan: &Plan, input: Input, sink: &mut dyn Sink) -> Result<Finished> {
    let control = plan.supervision.control.as_deref().map(Control::listen).transpose()?;
    // The crates are looked at before they are built, so that no edit falls in between.
    let watched = Vec::from_iter(plan.watched.iter().map(|(service, folder)| Watched::new(service, folder)));
    let built = Image::with_guest(plan, input, Some(tree::seed(&plan.emulation)?));
    let (image, guest) = built.map_err(|error| missing::with_the_rest(error, plan))?;
    let emulator = (plan.board.emulator)()?;

    let keep = env::var_os("BATON_KEEP").is_some();
    let folder = Scratch::folder()?;
    let mut qemu = qemu::command(&emulator, plan.board.hardware, &plan.emulation, &plan.devices, &folder);
    let (content, Plan { cpus, devices, emulation, .. }) = (plan.content(&image.segments), plan);
    (plan.board.launch)(&mut qemu, &Launch { content, cpus, devices, emulation, folder: &folder })?;
    if keep {
        folder.keep();
        fs::write(folder.join("guest.dtb"), &image.tree)?;
        sink.message(&format!("{qemu:?}"));
    }
    let debugger = plan.supervision.gdb.then(|| gdb::listen(&mut qemu)).transpose()?;
    // A run that cannot time out needs no probe, and one with a debugger has no room for it.
    let has_probe = plan.supervision.timeout.is_some() && debugger.is_none();
    let semihosting = plan.supervision.semihosting;
    let socket = match semihosting {
        true => Some(semihosting::prepare(&mut qemu, &guest.command_line, &folder)?),
        false => has_probe.then(|| remote::listen(&mut qemu, &folder).ok()).flatten(),
    };
    let probe = socket.clone().filter(|_| has_probe).map(|socket| Probe::new(socket, plan, &image));
    let can_resize = image.has_init && plan.board.console.resizer.is_some();
    let resizer =
        (can_resize && matches!(input, Input::Terminal { .. })).then(|| Resizer::attach(&mut qemu)).transpose()?;

    let signals = signals::Watch::start();
    let (sender, events) = mpsc::sync_channel(256);
    let camera = plan.devices.screenshot.as_ref().map(|file| Camera::attach(&mut qemu, file, &folder));
    let shares_uart = plan.board.hardware.shares_uart();
    let needs_monitor = shares_uart || semihosting || camera.is_some() || plan.guest.disk.is_some();
    let monitor = needs_monitor.then(|| Monitor::attach(&mut qemu, &sender)).transpose()?;
    let (process, guest_input) = Process::start(qemu, &sender)?;
    let semihosting = socket.filter(|_| semihosting).map(|socket| Semihosting::start(&socket, guest, plan, &sender));
    let semihosting = semihosting.transpose()?;
    if let Some(port) = plan.devices.display {
        sink.message(&format!("the screen is at vnc://{}:{port}", Ipv4Addr::LOCALHOST));
    }
    let Image { components, has_init, running, .. } = { image };
    let swaps = running.map(|running| Swaps::start(running, control, watched, process.firmware_input()?, &sender));
    let swaps = swaps.transpose()?;
    if let Some(port) = debugger {
        let command = gdb::command(&components, port)?;
        sink.message(&format!("waiting for a debugger. In another terminal, run:\n{command}"));
    }

    let (ready, wait_for_ready) = mpsc::channel();
    let (booted, wait_for_boot) = mpsc::channel();
    let runs_command = plan.guest.exec.is_some();
    let mut raw_mode = None;
    match input {
        Input::None => {}
        Input::Pipe => {
            thread::spawn(move || {
                // The boot loader would swallow it.
                if shares_uart {
                    wait_for_boot.recv().map_err(io::Error::other)?;
                }
                terminal::forward_pipe(guest_input, has_init.then_some(wait_for_ready), runs_command)
            });
        }
        Input::Terminal { .. } => {
            if !runs_command {
                sink.message(&format!("Ctrl-C quits. {}", terminal::KEYS));
            }
            raw_mode = RawMode::enter();
            thread::spawn(move || terminal::forward_keys(guest_input, &sender));
        }
    }
    let records = Records::new(&components, swaps.as_ref().map(|swaps| swaps.answers.clone()));
    let attachments = Attachments { probe, resizer, camera, monitor, semihosting, folder: &folder };
    let session = Session::new(plan, sink, process, records, attachments, Waiters { booted, ready: Some(ready) });
    let mut finished = session.supervise(&events, &signals)?;
    drop((raw_mode, signals));

    let models = add_model_report(&mut finished.report, &folder.join(MODEL_REPORT), plan);
    finished.failure = finished.failure.or(models.err().map(|error| format!("{error:#}")));
    conclude(&mut finished, sink);
    if let Some(path) = &plan.supervision.report {
        let json = serde_json::to_string_pretty(&finished.report)? + "\n";
        let written = fs::write(path, json).with_context(|| format!("writing {}", path.display()));
        finished.failure = finished.failure.or(written.err().map(|error| format!("{error:#}")));
    }
    match finished.failure {
        Some(why) => bail!(why),
        None => Ok(finished),
    }
}

fn add_model_report(report: &mut Report, path: &Path, plan: &Plan) -> Result<()> {
    #[derive(Deserialize)]
    struct ModelReport {
        cores: Vec<Core>,
        violations: Vec<Value>,
        timing: Option<baton_timing::Report>,
        #[serde(flatten)]
        rest: Map<String, Value>,
    }
    if plan.board.has(Feature::Model) {
        let model: ModelReport = serde_json::from_slice(&fs::read(path).context("the model left no report")?)
            .context("the model's report cannot be read")?;
        (report.cores, report.violations, report.model) = (model.cores, model.violations, model.rest);
        report.timing = model.timing;
    }
    Ok(())
}

/// Settles how the run ended, now that the model has had its say, and tells the user if that was badly.
fn conclude(Finished { end, report, cpus, failure, .. }: &mut Finished, sink: &mut dyn Sink) {
    match end {
        End::Panic => sink.message("the guest panicked, or did not do what it was asked to"),
        End::Timeout => sink.message(&cpus.iter().fold("the time ran out".to_owned(), |text, cpu| text + "\n  " + cpu)),
        _ => {}
    }
    for violation in report.violations.iter().take(VIOLATIONS_SHOWN) {
        let text = |key: &str| violation[key].as_str().unwrap_or_default();
        let [core, pc, address] = ["core", "pc", "address"].map(|key| violation[key].as_u64().unwrap_or(0));
        let (kind, text) = (text("kind"), text("text"));
        sink.message(&format!(
            "violation {kind}: {text} (core {:#x}, pc {pc:#x}, address {address:#x})",
            core & 0xffff
        ));
    }
    if !report.violations.is_empty() {
        *end = End::Violation;
    }
    let (status, word) = if failure.is_some() { (1, "failure") } else { (end.status(), end.word()) };
    (report.status, report.end) = (status, word.to_owned());
}
