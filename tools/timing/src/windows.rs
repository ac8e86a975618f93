//! A part of the run that the guest has marked, so that a boot need not be counted.

use crate::ledger::Ledger;
use crate::report::{Shares, Stretch, Window};
use crate::{Core, Parameters, Time};

/// A pause shorter than this, such as a trap, does not split a stretch.
const SHORT_PAUSE: Time = Time::from_nanoseconds(100_000);
/// A busy guest makes some hundreds of stretches a second. Past this many, the timeline stops and the sums go on.
const MAX_STRETCHES: usize = 1 << 20;

struct Run {
    core: Core,
    mhz: u32,
    start: Time,
    end: Time,
}

/// A window as it was at the guest's latest closing mark. A guest may move that mark any number of times, so this
/// holds nothing that grows with the timeline.
struct Close {
    ledger: Ledger,
    values: [u32; 2],
    /// How many runs had begun.
    runs: usize,
    /// Each core's last run and its end, which may have moved since.
    ends: [Option<(usize, Time)>; Core::COUNT],
}

pub(crate) struct OpenWindow {
    pub ledger: Ledger,
    runs: Vec<Run>,
    /// Each core's last entry in `runs`.
    last: [Option<usize>; Core::COUNT],
    close: Option<Close>,
}

impl OpenWindow {
    pub fn new(start: Time) -> Self {
        Self { ledger: Ledger::starting(start), runs: Vec::new(), last: [None; Core::COUNT], close: None }
    }

    /// Notes that `core` ran the guest from `start` to `end`.
    pub fn ran(&mut self, core: Core, mhz: u32, start: Time, end: Time) {
        let last = self.last[core.slot()].map(|index| &mut self.runs[index]);
        if let Some(last) = last.filter(|last| last.mhz == mhz && start - last.end < SHORT_PAUSE) {
            last.end = end;
        } else if self.runs.len() < MAX_STRETCHES {
            self.last[core.slot()] = Some(self.runs.len());
            self.runs.push(Run { core, mhz, start, end });
        }
    }

    /// Puts the window's end here.
    pub fn close(&mut self, values: [u32; 2]) {
        let ends = self.last.map(|last| last.map(|index| (index, self.runs[index].end)));
        self.close = Some(Close { ledger: self.ledger.clone(), values, runs: self.runs.len(), ends });
    }

    /// The window up to its end, if it has been given one.
    pub fn closed(&self, parameters: &Parameters) -> Option<(Window, Shares)> {
        let (close, origin) = (self.close.as_ref()?, self.ledger.start());
        let stretch = |&Run { core, mhz, start, end }| Stretch {
            cluster: core.cluster(),
            core: core.number(),
            mhz,
            start: (start - origin).seconds(),
            end: (end - origin).seconds(),
        };
        let mut timeline = Vec::from_iter(self.runs[..close.runs].iter().map(stretch));
        for &(index, end) in close.ends.iter().flatten() {
            timeline[index].end = (end - origin).seconds();
        }
        let (usage, shares) = close.ledger.usage(parameters);
        Some((Window { start: origin.seconds(), usage, values: close.values, timeline }, shares))
    }
}
