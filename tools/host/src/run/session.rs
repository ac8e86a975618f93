//! Supervises a running emulator: passes its output on, decides when it must stop, and stops it in good order.

use std::io;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::console::{Console, Guest};
use super::probe::Probe;
use super::process::{Event, OUTPUTS, Process};
use super::qmp::Qmp;
use super::records::{Heard, Records};
use super::screen::Camera;
use super::shared_uart::{Part, SharedUart};
use super::signals::Watch;
use super::terminal::Resizer;
use super::{End, terminal};
use crate::options::{Mode, RunOptions};
use crate::{Report, refuse};

/// How often the clock and the signals are looked at when nothing else happens.
const TICK: Duration = Duration::from_millis(100);
/// The time between a sink's ticks.
const POLL: Duration = Duration::from_secs(1);
/// How long a panicking Linux may go on printing.
const PANIC_GRACE: Duration = Duration::from_secs(5);
/// How long the firmware has to send its last counts, and the emulator to write its report.
const STOP_GRACE: Duration = Duration::from_secs(5);
/// The byte that asks the firmware for its counts.
const ASK_COUNTS: u8 = b'?';

/// Where a run's output goes.
pub(super) trait Sink {
    /// Output of the guest.
    fn console(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// A line from Baton, the firmware or the emulator.
    fn message(&mut self, line: &str);
    /// Whether anyone will read the report.
    fn wants_report(&self) -> bool;
    /// Called about once a second. Returns whether the firmware should be asked for fresh counts.
    fn tick(&mut self, _so_far: &Report) -> bool {
        false
    }
    /// Whether the sink has seen enough.
    fn wants_stop(&self) -> bool {
        false
    }
}

/// How far stopping has got, and when that stage runs out of time.
#[derive(Clone, Copy)]
enum Stage {
    Running,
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
}

/// Ways into the emulator that only some runs have.
pub(super) struct Attachments<'a> {
    pub probe: Option<Probe<'a>>,
    pub resizer: Option<Resizer>,
    pub camera: Option<Camera>,
    /// For an emulator that cannot turn itself off, or reset itself.
    pub power_switch: Option<Qmp>,
}

/// Who holds the guest's input back.
pub(super) struct Waiters {
    /// Told when a boot loader has handed over.
    pub booted: Sender<()>,
    /// Told when init can take input.
    pub ready: Option<Sender<()>>,
}

pub(super) struct Session<'a> {
    options: &'a RunOptions,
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
}

impl<'a> Session<'a> {
    pub(super) fn new(
        options: &'a RunOptions,
        sink: &'a mut dyn Sink,
        process: Process,
        records: Records<'a>,
        attachments: Attachments<'a>,
        waiters: Waiters,
    ) -> Self {
        let now = Instant::now();
        Self {
            options,
            sink,
            process,
            console: Console::default(),
            records,
            attachments,
            cpus: Vec::new(),
            shared_uart: options.system.board.shares_uart().then(SharedUart::default),
            waiters,
            stage: Stage::Running,
            verdict: None,
            started: now,
            polled: now,
            panicked: None,
            emulator_errors: Vec::new(),
        }
    }

    /// Runs until the emulator has gone.
    pub(super) fn supervise(mut self, events: &Receiver<Event>, signals: &Watch) -> Result<Finished> {
        let mut open = OUTPUTS;
        while open > 0 {
            match events.recv_timeout(TICK) {
                Ok(Event::Closed) => open -= 1,
                Ok(Event::Console(bytes)) => self.uart_output(&bytes),
                Ok(Event::Firmware(line)) => self.firmware_output(&line),
                Ok(Event::Emulator(line)) => self.emulator_output(line),
                Ok(Event::ForPolicy(_)) if self.options.system.mode == Mode::Native => {
                    self.sink.message("there is no firmware to ask in --mode native");
                }
                Ok(Event::ForPolicy(_)) if self.shared_uart.is_some() => {
                    self.sink.message("the firmware has no input on this board; use `bl` in the guest");
                }
                Ok(Event::ForPolicy(key)) => self.process.tell_firmware(key),
                Ok(Event::Successor(service, elf)) => self.records.expect_successor(service, elf),
                Ok(Event::Notice(text)) => self.sink.message(&text),
                Ok(Event::Help) => self.sink.message(terminal::KEYS),
                // Status 0 would say that the command had succeeded.
                Ok(Event::Quit) if self.options.guest.exec.is_some() => self.stop(End::Signal(libc::SIGINT as u8)),
                Ok(Event::Quit) => self.stop(End::Stopped),
                Err(_) => {}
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
        let _ = self.sink.console(&[self.console.filter(&held), self.console.rest()].concat());

        let status = self.process.wait()?;
        if self.verdict.is_none() && !status.success() {
            // QEMU exits with 1 when it will not take its arguments, and only these two pass it the user's own.
            if status.code() == Some(1)
                && (!self.options.emulator.model.is_empty() || self.options.guest.disk.is_some())
            {
                refuse!("the emulator did not start: {}", self.emulator_errors.last().map_or("", String::as_str));
            }
            bail!("the emulator failed ({status})\n{}", self.emulator_errors.join("\n"));
        }
        let end = match self.verdict {
            _ if self.records.report.halt.is_some() => End::Halt,
            Some(verdict) => verdict,
            None => self.own_end(),
        };
        let last_lines = self.console.tail().collect();
        Ok(Finished { end, report: self.records.report, last_lines, elapsed: self.started.elapsed(), cpus: self.cpus })
    }

    /// How the run ended, given that the guest has ended it.
    fn own_end(&mut self) -> End {
        match self.console.guest {
            _ if self.panicked.is_some() => End::Panic,
            Guest::Failed => End::Panic,
            _ if self.options.guest.exec.is_none() => End::PowerOff,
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
                Part::Loader(bytes) if self.options.guest.exec.is_some() => drop(self.console.filter(&bytes)),
                Part::Loader(bytes) | Part::Guest(bytes) => self.guest_output(&bytes),
                Part::Stuck => {
                    self.sink.message("U-Boot gave up before it had started the firmware");
                    self.stop(End::Panic);
                }
                Part::Boot => _ = self.waiters.booted.send(()),
                Part::Firmware(line) => self.firmware_output(&line),
                Part::Off => self.attachments.power_switch.iter_mut().for_each(|qmp| qmp.execute("quit")),
                Part::Reset => self.attachments.power_switch.iter_mut().for_each(|qmp| qmp.execute("system_reset")),
            }
        }
    }

    fn guest_output(&mut self, bytes: &[u8]) {
        if self.sink.console(&self.console.filter(bytes)).is_err() {
            self.stop(End::Signal(libc::SIGPIPE as u8));
        }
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
        // The second is about a network port that is part of the board, and that we leave unplugged.
        if !line.contains("terminating on signal") && !line.ends_with("has no peer") {
            self.sink.message(&line);
            self.emulator_errors.push(line);
        }
    }

    fn watch_clock(&mut self) {
        let (now, settings) = (Instant::now(), &self.options.emulator);
        match self.stage {
            Stage::Running if self.panicked.is_some_and(|since| now - since > PANIC_GRACE) => self.stop(End::Panic),
            Stage::Running if settings.timeout.is_some_and(|limit| now - self.started > limit) => {
                if let Some(seen) = self.attachments.probe.as_ref().map(Probe::look) {
                    self.cpus = seen.unwrap_or_else(|error| vec![format!("cannot say where the CPUs are: {error}")]);
                }
                self.stop(End::Timeout)
            }
            Stage::Running if self.sink.wants_stop() => self.stop(End::Stopped),
            Stage::Running if now - self.polled > POLL => {
                self.polled = now;
                if self.sink.tick(&self.records.report) {
                    self.process.tell_firmware(ASK_COUNTS);
                }
            }
            Stage::AwaitingCounts(deadline) if now > deadline => self.terminate(),
            Stage::AwaitingExit(deadline) if now > deadline => self.process.signal(libc::SIGKILL),
            _ => {}
        }
    }

    /// Begins to stop, unless that has begun already.
    fn stop(&mut self, why: End) {
        if self.verdict.is_some() {
            return;
        }
        self.verdict = Some(why);
        if self.sink.wants_report() && self.options.system.mode != Mode::Native && self.shared_uart.is_none() {
            self.process.tell_firmware(ASK_COUNTS);
            self.stage = Stage::AwaitingCounts(Instant::now() + STOP_GRACE);
        } else {
            self.terminate();
        }
    }

    fn terminate(&mut self) {
        match &mut self.attachments.camera {
            Some(camera) => camera.finish(),
            None => self.process.signal(libc::SIGTERM),
        }
        self.stage = Stage::AwaitingExit(Instant::now() + STOP_GRACE);
    }
}
