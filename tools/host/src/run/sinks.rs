//! The two places that a run's output can go.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;

use super::Notice;
use super::outlet::Outlet;
use crate::Report;

/// Where a run's output goes. No method waits long for a reader.
pub(super) trait Sink {
    /// Output of the guest.
    fn console(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// A line from Baton, the firmware or the emulator.
    fn message(&mut self, line: &str);
    /// Waits a moment for all of that to have been read, and says whether it has.
    fn catch_up(&mut self) -> io::Result<bool> {
        Ok(true)
    }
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

/// Standard output and standard error.
pub(super) struct Standard {
    output: Outlet,
    errors: Outlet,
    wants_report: bool,
    /// Whether the guest has left the terminal's cursor in the middle of a line.
    mid_line: bool,
    shares_terminal: bool,
}

impl Standard {
    pub(super) fn new(wants_report: bool) -> io::Result<Self> {
        Ok(Self {
            output: Outlet::new(io::stdout())?,
            errors: Outlet::new(io::stderr())?,
            wants_report,
            mid_line: false,
            shares_terminal: io::stdout().is_terminal() && io::stderr().is_terminal(),
        })
    }
}

impl Drop for Standard {
    fn drop(&mut self) {
        let _ = self.errors.catch_up();
    }
}

impl Sink for Standard {
    fn console(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.mid_line = bytes.last().map_or(self.mid_line, |&last| last != b'\n');
        self.output.write(bytes)
    }

    fn message(&mut self, line: &str) {
        let fresh_line = if std::mem::take(&mut self.mid_line) && self.shares_terminal { "\n" } else { "" };
        let _ = self.errors.write(format!("{fresh_line}baton: {line}\n").as_bytes());
    }

    fn catch_up(&mut self) -> io::Result<bool> {
        Ok(self.output.catch_up()? && self.errors.catch_up().unwrap_or(true))
    }

    fn wants_report(&self) -> bool {
        self.wants_report
    }
}

/// Memory, and a caller who follows along.
pub(super) struct Captured<'a> {
    pub console: Vec<u8>,
    pub log: String,
    line_start: usize,
    follower: &'a mut dyn FnMut(Notice) -> ControlFlow<()>,
    polls: bool,
    stopped: bool,
}

impl<'a> Captured<'a> {
    pub(super) fn new(follower: &'a mut dyn FnMut(Notice) -> ControlFlow<()>, polls: bool) -> Self {
        Self { console: Vec::new(), log: String::new(), line_start: 0, follower, polls, stopped: false }
    }
}

impl Sink for Captured<'_> {
    fn console(&mut self, bytes: &[u8]) -> io::Result<()> {
        for &byte in bytes {
            self.console.push(byte);
            if byte == b'\n' {
                let line = String::from_utf8_lossy(&self.console[self.line_start..]);
                self.stopped |= (self.follower)(Notice::Line(line.trim_end())).is_break();
                self.line_start = self.console.len();
            }
        }
        Ok(())
    }

    fn message(&mut self, line: &str) {
        self.log.extend([line, "\n"]);
    }

    fn wants_report(&self) -> bool {
        true
    }

    fn tick(&mut self, so_far: &Report) -> bool {
        self.stopped |= (self.follower)(Notice::Tick(so_far)).is_break();
        self.polls
    }

    fn wants_stop(&self) -> bool {
        self.stopped
    }
}
