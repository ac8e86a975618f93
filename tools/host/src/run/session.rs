//! Supervises a running emulator: passes its output on, decides when it must stop, and stops it in good order.

use std::io;
use std::path::Path;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use baton_system::COUNTS_KEY;
use serde_json::Value;

use super::console::{Console, Guest};
use super::disk_errors::DiskError;
use super::monitor::Monitor;
use super::probe::Probe;
use super::process::{Event, OUTPUTS, Process};
use super::records::{Heard, Records};
use super::screen::Camera;
use super::semihosting::Semihosting;
use super::shared_uart::{Part, SharedUart};
use super::sinks::Sink;
use super::terminal::Resizer;
use super::{End, terminal};
use crate::boards::Feature;
use crate::plan::Plan;
use crate::settings::Mode;
use crate::signals::Watch;
use crate::{Report, refuse};

/// How often the clock and the signals are looked at when nothing else happens.
const TICK: Duration = Duration::from_millis(100);
/// The time between a sink's ticks.
const POLL: Duration = Duration::from_secs(1);
/// How long a panicking Linux may go on printing.
const PANIC_GRACE: Duration = Duration::from_secs(5);
/// How long the firmware has to send its last counts, and the emulator to write its report.
const STOP_GRACE: Duration = Duration::from_secs(5);

/// How far stopping has got, and when that stage runs out of time.
#[derive(Clone, Copy)]
enum Stage {
    Running,
    AwaitingPowerOff(Instant),
    AwaitingCounts(Instant),
    AwaitingExit(Instant),
}

/// What a session saw.
pub(super) struct Finished {
    pub end: End,
    pub report: Report,
    pub last_lines: Vec<String>,
    pub elapsed: Duration,
    /// Where each CPU was, if the time ran out.
    pub cpus: Vec<String>,
    /// What the host failed to do, which outranks `end`.
    pub failure: Option<String>,
}

/// Ways into the emulator that only some runs have.
pub(super) struct Attachments<'a> {
    pub probe: Option<Probe<'a>>,
    pub resizer: Option<Resizer>,
    pub camera: Option<Camera>,
    pub monitor: Option<Monitor>,
    pub semihosting: Option<Semihosting>,
    /// Where the emulator keeps its temporary files.
    pub folder: &'a Path,
}

/// Who holds the guest's input back.
pub(super) struct Waiters {
    /// Told when a boot loader has handed over.
    pub booted: Sender<()>,
    /// Told when init can take input.
    pub ready: Option<Sender<()>>,
}

pub(super) struct Session<'a> {
    plan: &'a Plan,
    sink: &'a mut dyn Sink,
    process: Process,
    console: Console,
    records: Records<'a>,
    attachments: Attachments<'a>,
    cpus: Vec<String>,
    shared_uart: Option<SharedUart>,
    waiters: Waiters,
    stage: Stage,
    /// Why we stopped the emulator, if we did.
    verdict: Option<End>,
    started: Instant,
    polled: Instant,
    panicked: Option<Instant>,
    emulator_errors: Vec<String>,
    failure: Option<String>,
    /// Whether the board has shown any sign of life.
    has_started: bool,
    /// Whether the emulator has begun to end in good order.
    has_shut_down: bool,
    farewell: Option<u8>,
    /// Whether output is waiting for its reader.
    is_backed_up: bool,
}

impl<'a> Session<'a> {
    pub(super) fn new(
        plan: &'a Plan,
        sink: &'a mut dyn Sink,
        process: Process,
        records: Records<'a>,
        attachments: Attachments<'a>,
        waiters: Waiters,
    ) -> Self {
        let now = Instant::now();
        Self {
            plan,
            sink,
            process,
            console: Console::default(),
            records,
            attachments,
            cpus: Vec::new(),
            shared_uart: plan.board.hardware.shares_uart().then(SharedUart::default),
            waiters,
            stage: Stage::Running,
            verdict: None,
            started: now,
            polled: now,
            panicked: None,
            emulator_errors: Vec::new(),
            failure: None,
            has_started: false,
            has_shut_down: false,
            farewell: None,
            is_backed_up: false,
        }
    }

    /// Runs until the emulator has gone.
    pub(super) fn supervise(mut self, events: &Receiver<Event>, signals: &Watch) -> Result<Finished> {
        let Attachments { monitor, semihosting, .. } = &self.attachments;
        let mut open = OUTPUTS + usize::from(monitor.is_some()) + usize::from(semihosting.is_some());
        while open > 0 {
            // A guest that is ahead of its reader is held up, until it has to be stopped.
            if self.verdict.is_some() || self.catch_up() {
                match events.recv_timeout(TICK) {
                    Ok(Event::Closed) => open -= 1,
                    Ok(event) => self.react(event),
                    Err(_) => {}
                }
            }
            if let Some(signal) = signals.caught() {
                self.stop(End::Signal(signal));
            }
            if let Some(resizer) = &mut self.attachments.resizer {
                resizer.update(self.console.guest == Guest::Ready);
            }
            self.watch_clock();
        }
        let held = self.shared_uart.as_mut().map(SharedUart::rest).unwrap_or_default();
        let rest = [self.console.filter(&held), self.console.rest()].concat();
        self.sink.console(&rest).unwrap_or_else(|error| self.output_failed(&error));

        let (status, elapsed) = (self.process.wait()?, self.started.elapsed());
        // QEMU exits with 1 when it will not take its arguments, and when it cannot finish a file.
        let mut has_failed = if self.verdict.is_none() { !status.success() } else { status.code() == Some(1) };
        if let Some(own) = self.farewell.filter(|&own| !self.has_shut_down && status.code() == Some(own.into())) {
            self.sink.message("the guest's exit ended the emulator at once, so the firmware's counts are lost");
            (self.verdict, has_failed) = (self.verdict.or(Some(End::Exit(own))), false);
        }
        if has_failed && self.failure.is_none() {
            // Only these two pass it arguments of the user's own.
            let may_be_users = !self.plan.emulation.model.is_empty() || self.plan.guest.disk.is_some();
            if status.code() == Some(1) && may_be_users && !self.has_started {
                refuse!("the emulator did not start: {}", self.emulator_errors.last().map_or("", String::as_str));
            }
            bail!("the emulator failed ({status})\n{}", self.emulator_errors.join("\n"));
        }
        self.hand_over_output(signals);
        let end = match self.verdict {
            _ if self.records.report.halt.is_some() => End::Halt,
            Some(verdict) => verdict,
            None => self.own_end(),
        };
        let last_lines = self.console.tail().collect();
        let unsaved = self.attachments.camera.and_then(|camera| camera.save().err());
        let failure = self.failure.or(unsaved.map(|error| format!("{error:#}")));
        Ok(Finished { end, report: self.records.report, last_lines, elapsed, cpus: self.cpus, failure })
    }

    fn react(&mut self, event: Event) {
        self.has_started |= matches!(event, Event::Console(_) | Event::Firmware(_) | Event::Semihosted(_));
        match event {
            Event::Console(bytes) => self.uart_output(&bytes),
            Event::Semihosted(bytes) => self.guest_output(&bytes),
            Event::Firmware(line) => self.firmware_output(&line),
            Event::Emulator(line) => self.emulator_output(line),
            Event::Monitor(message) => self.monitor_output(&message),
            Event::Exit(status) if self.verdict.is_none() => {
                self.verdict = Some(End::Exit(status));
                self.stage = Stage::AwaitingPowerOff(Instant::now() + STOP_GRACE);
            }
            Event::Farewell(status) => self.farewell = Some(status),
            Event::Exit(_) | Event::Closed => {}
            Event::ForPolicy(_) if self.plan.cpus.mode == Mode::Native => {
                self.sink.message("there is no firmware to ask in --mode native");
            }
            Event::ForPolicy(_) if !self.plan.board.has(Feature::FirmwareInput) => {
                self.sink.message("the firmware has no input on this board; use `bl` in the guest");
            }
            Event::ForPolicy(key) => self.process.tell_firmware(key),
            Event::Successor(service, elf) => self.records.expect_successor(service, elf),
            Event::Notice(text) => self.sink.message(&text),
            Event::Help => self.sink.message(terminal::KEYS),
            // Status 0 would say that the command had succeeded.
            Event::Quit if self.plan.guest.exec.is_some() => self.stop(End::Signal(libc::SIGINT as u8)),
            Event::Quit => self.stop(End::Stopped),
        }
    }

    /// Waits a moment for the output so far to be read, and says whether it has been.
    fn catch_up(&mut self) -> bool {
        let result = self.sink.catch_up();
        self.is_backed_up = matches!(result, Ok(false));
        result.map(drop).unwrap_or_else(|error| self.output_failed(&error));
        !self.is_backed_up
    }

    /// Waits for the last output to be read, unless a signal comes or the time runs out.
    fn hand_over_output(&mut self, signals: &Watch) {
        while !self.catch_up() {
            if let Some(end) = signals.caught().map(End::Signal).or(self.is_out_of_time().then_some(End::Timeout)) {
                self.verdict = Some(end);
                return self.sink.message("some of the guest's output is lost, as nothing was reading it");
            }
        }
    }

    fn output_failed(&mut self, error: &io::Error) {
        match error.kind() {
            io::ErrorKind::BrokenPipe => self.stop(End::Signal(libc::SIGPIPE as u8)),
            _ => self.fail(format!("cannot write the guest's output: {error}")),
        }
    }

    fn is_out_of_time(&self) -> bool {
        self.plan.supervision.timeout.is_some_and(|limit| self.started.elapsed() > limit)
    }

    /// How the run ended, given that the guest has ended it.
    fn own_end(&mut self) -> End {
        match self.console.guest {
            _ if self.panicked.is_some() => End::Panic,
            Guest::Failed => End::Panic,
            _ if self.plan.guest.exec.is_none() => End::PowerOff,
            Guest::Exited(status) => End::Exit(status),
            _ => {
                self.sink.message("the guest stopped before the command of --exec had a status");
                End::Panic
            }
        }
    }

    fn uart_output(&mut self, bytes: &[u8]) {
        let Some(uart) = &mut self.shared_uart else { return self.guest_output(bytes) };
        for part in uart.split(bytes) {
            match part {
                // Standard output is for the command. The text still shows among the last lines, if nothing follows.
                Part::Loader(bytes) if self.plan.guest.exec.is_some() => drop(self.console.filter(&bytes)),
                Part::Loader(bytes) | Part::Guest(bytes) => self.guest_output(&bytes),
                Part::Stuck => {
                    self.sink.message("U-Boot gave up before it had started the firmware");
                    self.stop(End::Panic);
                }
                Part::Boot => _ = self.waiters.booted.send(()),
                Part::Firmware(line) => self.firmware_output(&line),
                Part::Off => self.attachments.monitor.iter_mut().for_each(|monitor| monitor.execute("quit")),
                Part::Reset => self.attachments.monitor.iter_mut().for_each(|monitor| monitor.execute("system_reset")),
            }
        }
    }

    fn guest_output(&mut self, bytes: &[u8]) {
        self.sink.console(&self.console.filter(bytes)).unwrap_or_else(|error| self.output_failed(&error));
        if self.console.is_done && self.verdict.is_none() {
            let end = self.own_end();
            self.stop(end);
        }
        match self.console.guest {
            Guest::Ready => _ = self.waiters.ready.take().map(|ready| ready.send(())),
            Guest::Panicking => self.panicked = self.panicked.or(Some(Instant::now())),
            Guest::Panicked => self.stop(End::Panic),
            Guest::Booting => self.panicked = None,
            Guest::Failed | Guest::Exited(_) => {}
        }
    }

    fn firmware_output(&mut self, line: &str) {
        match self.records.read(line) {
            Heard::Message(message) => self.sink.message(&message),
            Heard::Reboot if self.panicked.is_some() => self.stop(End::Panic),
            Heard::Reboot | Heard::Loader => {}
            Heard::Counts => {
                if let Stage::AwaitingCounts(_) = self.stage {
                    self.terminate();
                }
            }
        }
    }

    fn emulator_output(&mut self, line: String) {
        if let Some(error) = DiskError::in_line(&line) {
            return self.disk_failed(error);
        }
        // The second is about a network port that is part of the board, and that we leave unplugged.
        if !line.contains("terminating on signal") && !line.ends_with("has no peer") {
            self.sink.message(&line);
            self.emulator_errors.push(line);
        }
    }

    fn monitor_output(&mut self, message: &Value) {
        self.has_shut_down |= message["event"] == "SHUTDOWN";
        if let Some(error) = DiskError::in_message(message) {
            self.disk_failed(error);
        } else if let Some(cause) = message["error"]["desc"].as_str() {
            self.fail(format!("the emulator refused a command: {cause}"));
        } else if message["event"] == "SHUTDOWN"
            && message["data"]["guest"] == true
            && self.attachments.camera.is_some()
        {
            self.terminate();
        }
    }

    fn disk_failed(&mut self, error: DiskError) {
        let (guest, folder) = (&self.plan.guest, self.attachments.folder);
        let image = guest.disk.as_deref().unwrap_or(folder);
        self.fail(error.explain(image, if guest.keep_writes { image } else { folder }));
    }

    fn watch_clock(&mut self) {
        let now = Instant::now();
        match self.stage {
            Stage::Running if self.panicked.is_some_and(|since| now - since > PANIC_GRACE) => self.stop(End::Panic),
            Stage::Running if self.is_out_of_time() => {
                // An emulator that is held up by its output cannot be looked into.
                if let Some(probe) = self.attachments.probe.as_ref().filter(|_| !self.is_backed_up) {
                    self.attachments.semihosting.iter().for_each(Semihosting::let_go);
                    let seen = probe.look();
                    self.cpus = seen.unwrap_or_else(|error| vec![format!("cannot say where the CPUs are: {error}")]);
                }
                self.stop(End::Timeout)
            }
            Stage::Running if self.sink.wants_stop() => self.stop(End::Stopped),
            Stage::Running if now - self.polled > POLL => {
                self.polled = now;
                if self.sink.tick(&self.records.report) {
                    self.process.tell_firmware(COUNTS_KEY);
                }
            }
            Stage::AwaitingPowerOff(deadline) | Stage::AwaitingCounts(deadline) if now > deadline => self.terminate(),
            Stage::AwaitingExit(deadline) if now > deadline => self.process.signal(libc::SIGKILL),
            _ => {}
        }
    }

    /// The run cannot be believed any more, however it ends.
    fn fail(&mut self, why: String) {
        self.failure.get_or_insert(why);
        self.stop(End::Stopped);
    }

    /// Begins to stop, unless that has begun already.
    fn stop(&mut self, why: End) {
        if self.verdict.is_some() {
            return;
        }
        self.verdict = Some(why);
        if self.sink.wants_report()
            && self.plan.cpus.mode != Mode::Native
            && self.plan.board.has(Feature::FirmwareInput)
        {
            self.process.tell_firmware(COUNTS_KEY);
            self.stage = Stage::AwaitingCounts(Instant::now() + STOP_GRACE);
        } else {
            self.terminate();
        }
    }

    fn terminate(&mut self) {
        match (&self.attachments.camera, &mut self.attachments.monitor) {
            (Some(camera), Some(monitor)) => camera.shoot(monitor),
            _ => self.process.signal(libc::SIGTERM),
        }
        self.stage = Stage::AwaitingExit(Instant::now() + STOP_GRACE);
    }
}
