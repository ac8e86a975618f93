//! The log of the model's meter, and the cost of a stretch of it.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::iter::Sum;
use std::ops::{Add, Sub};

use anyhow::{Context, Result, ensure};
use baton_host::scratch::Scratch;
use baton_host::settings::Clock;
use baton_host::{Outcome, Request};
use baton_lab::batch;
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;
/// The meter's columns that a [`Cost`] is made of, in the order of its fields.
const COLUMNS: [&str; 8] =
    ["guest", "hyp", "service", "secure", "barriers", "cp15_writes", "device_accesses", "cycles"];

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
    /// Only a run in modelled time has any, so they are reported on their own.
    #[serde(skip)]
    pub cycles: u64,
}

/// Picks instructions or cycles out of a cost.
pub(crate) type Measure = fn(Cost) -> u64;

impl Cost {
    fn from_columns(columns: [u64; COLUMNS.len()]) -> Self {
        let [guest, kernel, services, secure, barriers, cp15_writes, device_accesses, cycles] = columns;
        Self { guest, kernel, services, secure, barriers, cp15_writes, device_accesses, cycles }
    }

    fn columns(self) -> [u64; COLUMNS.len()] {
        let Self { guest, kernel, services, secure, barriers, cp15_writes, device_accesses, cycles } = self;
        [guest, kernel, services, secure, barriers, cp15_writes, device_accesses, cycles]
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

impl Sub for Cost {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::from_columns(std::array::from_fn(|index| self.columns()[index] - other.columns()[index]))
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

/// A moment on one core, and every core's totals at that moment.
#[derive(Clone, Debug, Deserialize)]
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
    /// Why a core left the guest, unless it was for an interrupt.
    pub hsr: Option<u32>,
    #[serde(default, rename = "counts")]
    columns: Vec<Vec<u64>>,
    #[serde(skip)]
    pub totals: Vec<Cost>,
}

impl Event {
    /// One on the only core, with these totals.
    #[cfg(test)]
    pub(crate) fn made_up(kind: Kind, total: Cost) -> Self {
        let (columns, totals) = (Vec::new(), vec![total]);
        Self { kind, core: 0, level: Level::Hyp, address: 0, vmid: 0, instructions: 0, hsr: None, columns, totals }
    }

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

/// The MPIDR of each core.
#[derive(Clone)]
pub(crate) struct Cores(Vec<u32>);

impl Cores {
    /// 0 for big, 1 for LITTLE.
    pub(crate) fn cluster_of(&self, core: usize) -> usize {
        usize::from(self.0[core] & 0xF00 != 0)
    }

    /// The core in the same place in the other cluster.
    pub(crate) fn partner_of(&self, core: usize) -> Option<usize> {
        self.0.iter().position(|&mpidr| mpidr == self.0[core] ^ 0x100)
    }
}

/// Runs a guest deterministically, and logs `marks`, each entry to and exit from the guest, and each reset.
pub(crate) fn record(mut request: Request, marks: &[Mark]) -> Result<(BufReader<File>, Outcome)> {
    let file = attach(&mut request, marks)?;
    let outcome = batch::run(&request)?;
    Ok((BufReader::new(File::open(&file)?), outcome))
}

/// Makes `request` that of such a run, and gives the file that it will log to.
pub(crate) fn attach(request: &mut Request, marks: &[Mark]) -> Result<Scratch> {
    let file = Scratch::file()?;
    let path = file.to_str().context("the temporary folder's name is not UTF-8")?;
    let marks: Vec<_> = marks.iter().map(|mark| format!("{:#x}", mark.address)).collect();
    let properties = [("meter", path), ("meter-events", "1"), ("marks", &marks.join(":"))];
    request.emulation.model.extend(properties.map(|(key, value)| (key.to_owned(), value.to_owned())));
    if !request.emulation.is_timed() {
        request.emulation.clock = Clock::Instructions;
    }
    Ok(file)
}

/// Reads a log one event at a time.
pub(crate) fn events(log: impl BufRead) -> Result<(Cores, impl Iterator<Item = Result<Event>>)> {
    let mut lines = log.lines();
    let header: Header = serde_json::from_str(&lines.next().context("the meter's log is empty")??)?;
    ensure!(header.version == VERSION, "the meter's log has version {}, not {VERSION}", header.version);
    let position = |name: &&str| header.columns.iter().position(|column| column == name);
    let wanted: Vec<_> = COLUMNS.iter().map(position).collect::<Option<_>>().context("the meter lacks a column")?;
    let events = lines.map(move |line| {
        let mut event: Event = serde_json::from_str(&line?).context("reading the meter's log")?;
        let cost = |row: Vec<u64>| Cost::from_columns(std::array::from_fn(|index| row[wanted[index]]));
        event.totals = std::mem::take(&mut event.columns).into_iter().map(cost).collect();
        Ok(event)
    });
    Ok((Cores(header.cores), events))
}

/// A log that is short enough to hold.
pub(crate) struct Log {
    pub cores: Cores,
    pub events: Vec<Event>,
}

impl Log {
    /// As [`record`], and reads the log.
    pub(crate) fn record(request: Request, marks: &[Mark]) -> Result<(Self, Outcome)> {
        let (log, outcome) = record(request, marks)?;
        Ok((Self::read(log)?, outcome))
    }

    pub(crate) fn read(log: impl BufRead) -> Result<Self> {
        let (cores, events) = events(log)?;
        Ok(Self { cores, events: events.collect::<Result<_>>()? })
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
        spans.iter().map(|span| self.events[span.to].totals[span.core] - self.events[span.from].totals[span.core]).sum()
    }

    /// The events of the span's own core.
    pub(crate) fn within(&self, span: Span) -> impl Iterator<Item = (usize, &Event)> {
        (span.from..).zip(&self.events[span.from..span.to]).filter(move |(_, event)| event.core == span.core)
    }
}

/// A log for 1+1, from events of (kind, core, each core's kernel instructions). A `mark` is
/// [`EXAMPLE_MARK`], and a `guest mark` is [`EXAMPLE_GUEST_MARK`].
/// An instruction takes one cycle on big, and three on LITTLE.
#[cfg(test)]
pub(crate) fn example(events: &[(&str, usize, [u64; 2])]) -> std::io::Cursor<String> {
    use serde_json::json;
    let mut text = json!({"version": VERSION, "cores": [0, 256], "columns": COLUMNS}).to_string();
    for (kind, core, counts) in events {
        let counts = [(counts[0], 1), (counts[1], 3)].map(|(count, cycles)| [0, count, 0, 0, 0, 0, 0, count * cycles]);
        let ((level, kind), address) = (kind.split_once(' ').unwrap_or(("hyp", kind)), EXAMPLE_MARK.address);
        text += &format!(
            "\n{}",
            json!({"event": kind, "core": core, "level": level, "address": address, "counts": counts})
        );
    }
    std::io::Cursor::new(text)
}

#[cfg(test)]
pub(crate) const EXAMPLE_MARK: Mark = Mark { level: Level::Hyp, address: 64 };
#[cfg(test)]
pub(crate) const EXAMPLE_GUEST_MARK: Mark = Mark { level: Level::Guest, ..EXAMPLE_MARK };
