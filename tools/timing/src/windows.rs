//! A part of the run that the guest has marked, so that a boot need not be counted.

use crate::ledger::Ledger;
use crate::report::{Stretch, Window};
use crate::{Core, Profile, Time};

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

pub(crate) struct OpenWindow {
    /// Its place among the run's windows.
    pub index: usize,
    pub ledger: Ledger,
    runs: Vec<Run>,
    /// Each core's last entry in `runs`.
    last: [Option<usize>; Core::COUNT],
}

impl OpenWindow {
    pub fn new(index: usize, start: Time) -> Self {
        Self { index, ledger: Ledger::starting(start), runs: Vec::new(), last: [None; Core::COUNT] }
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

    pub fn so_far(&self, profile: &Profile, values: [u32; 2]) -> Window {
        let origin = self.ledger.start();
        let stretch = |&Run { core, mhz, start, end }| Stretch {
            cluster: core.cluster(),
            core: core.number(),
            mhz,
            start: (start - origin).seconds(),
            end: (end - origin).seconds(),
        };
        let timeline = self.runs.iter().map(stretch).collect();
        Window { start: origin.seconds(), usage: self.ledger.usage(profile), values, timeline }
    }
}
