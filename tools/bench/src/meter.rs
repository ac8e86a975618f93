//! The log of the model's meter, and the cost of a stretch of it.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::iter::Sum;
use std::ops::Add;

use anyhow::{Context, Result, ensure};
use baton_host::{Outcome, RunOptions};
use baton_lab::batch;
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;
/// The meter's columns that a [`Cost`] is made of, in the order of its fields.
const COLUMNS: [&str; 7] = ["guest", "hyp", "service", "secure", "barriers", "cp15_writes", "device_accesses"];

/// Instructions by who ran them, and those of the firmware's that are slow on silicon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Cost {
    pub guest: u64,
    pub kernel: u64,
    pub services: u64,
    pub secure: u64,
    pub barriers: u64,
    pub cp15_writes: u64,
    pub device_accesses: u64,
}

impl Cost {
    fn from_columns([guest, kernel, services, secure, barriers, cp15_writes, device_accesses]: [u64; 7]) -> Self {
        Self { guest, kernel, services, secure, barriers, cp15_writes, device_accesses }
    }

    pub(crate) fn columns(self) -> [u64; 7] {
        [self.guest, self.kernel, self.services, self.secure, self.barriers, self.cp15_writes, self.device_accesses]
    }

    pub(crate) fn instructions(self) -> u64 {
        self.guest + self.kernel + self.services + self.secure
    }

    /// The cost of one of so many rounds, to the nearest whole.
    pub(crate) fn per(self, rounds: u64) -> Self {
        Self::from_columns(self.columns().map(|count| (count + rounds / 2) / rounds))
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::from_columns(std::array::from_fn(|index| self.columns()[index] + other.columns()[index]))
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), Add::add)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    /// A marked instruction is about to run.
    Mark,
    /// A core leaves the guest.
    Exit,
    /// A core enters the guest.
    Entry,
    /// A core comes out of reset.
    On,
    /// A core goes into reset.
    Off,
    /// Some firmware instructions in a row have run. This is the only kind that carries no counts.
    Block,
    #[serde(other)]
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Level {
    Guest,
    Hyp,
    Service,
    Secure,
}

/// A moment on one core, and every core's counts at that moment.
#[derive(Debug, Deserialize)]
pub(crate) struct Event {
    #[serde(rename = "event")]
    pub kind: Kind,
    pub core: usize,
    pub level: Level,
    #[serde(default)]
    pub address: u32,
    #[serde(default)]
    pub vmid: u8,
    #[serde(default)]
    pub instructions: u64,
    #[serde(default)]
    counts: Vec<Vec<u64>>,
}

impl Event {
    /// Whether this is `mark`. The level tells apart programs that share an address.
    pub(crate) fn is(&self, mark: Mark) -> bool {
        (self.kind, self.level, self.address) == (Kind::Mark, mark.level, mark.address)
    }
}

/// An instruction to log.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    pub level: Level,
    pub address: u32,
}

/// What one core did between two events, which may be other cores'.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub core: usize,
    pub from: usize,
    pub to: usize,
}

#[derive(Deserialize)]
struct Header {
    version: u32,
    cores: Vec<u32>,
    columns: Vec<String>,
}

pub(crate) struct Log {
    /// The MPIDR of each core.
    cores: Vec<u32>,
    columns: Vec<usize>,
    pub events: Vec<Event>,
}

impl Log {
    /// Runs a guest deterministically, and logs `marks`, each entry to and exit from the guest, and each reset.
    pub(crate) fn record(mut options: RunOptions, marks: &[Mark]) -> Result<(Self, Outcome)> {
        let file = tempfile::NamedTempFile::new()?;
        let path = file.path().to_str().context("the temporary folder's name is not UTF-8")?;
        let marks: Vec<_> = marks.iter().map(|mark| format!("{:#x}", mark.address)).collect();
        let properties = [("meter", path), ("meter-events", "1"), ("marks", &marks.join(":"))];
        options.emulator.model.extend(properties.map(|(key, value)| (key.to_owned(), value.to_owned())));
        options.emulator.deterministic = true;
        let outcome = batch::run_cleanly(&options)?;
        Ok((Self::read(BufReader::new(File::open(path)?)).context("reading the meter's log")?, outcome))
    }

    pub(crate) fn read(log: impl BufRead) -> Result<Self> {
        let mut lines = log.lines();
        let header: Header = serde_json::from_str(&lines.next().context("it is empty")??)?;
        ensure!(header.version == VERSION, "it has version {}, not {VERSION}", header.version);
        let position = |name: &&str| header.columns.iter().position(|column| column == name);
        let columns = COLUMNS.iter().map(position).collect::<Option<_>>().context("it lacks a column")?;
        let events = lines.map(|line| Ok(serde_json::from_str(&line?)?)).collect::<Result<_>>()?;
        Ok(Self { cores: header.cores, columns, events })
    }

    /// 0 for big, 1 for LITTLE.
    pub(crate) fn cluster_of(&self, core: usize) -> usize {
        usize::from(self.cores[core] & 0xF00 != 0)
    }

    /// The core in the same place in the other cluster.
    pub(crate) fn partner_of(&self, core: usize) -> Option<usize> {
        self.cores.iter().position(|&mpidr| mpidr == self.cores[core] ^ 0x100)
    }

    /// Each time that `mark` was reached.
    pub(crate) fn all(&self, mark: Mark) -> impl Iterator<Item = usize> {
        (0..self.events.len()).filter(move |&index| self.events[index].is(mark))
    }

    /// The first event of `kind` on `core` after the event `index`.
    pub(crate) fn next(&self, index: usize, core: usize, kind: Kind) -> Option<usize> {
        (index + 1..self.events.len()).find(|&later| (self.events[later].core, self.events[later].kind) == (core, kind))
    }

    /// The last event of `kind` on `core` before the event `index`.
    pub(crate) fn previous(&self, index: usize, core: usize, kind: Kind) -> Option<usize> {
        self.events[..index].iter().rposition(|event| (event.core, event.kind) == (core, kind))
    }

    pub(crate) fn cost(&self, spans: &[Span]) -> Cost {
        let cost = |span: &Span| {
            let count = |event: usize, column: usize| self.events[event].counts[span.core][self.columns[column]];
            Cost::from_columns(std::array::from_fn(|column| count(span.to, column) - count(span.from, column)))
        };
        spans.iter().map(cost).sum()
    }

    /// The events of the span's own core.
    pub(crate) fn within(&self, span: Span) -> impl Iterator<Item = (usize, &Event)> {
        (span.from..).zip(&self.events[span.from..span.to]).filter(move |(_, event)| event.core == span.core)
    }
}
