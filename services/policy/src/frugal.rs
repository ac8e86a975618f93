//! The frugal governor, which chooses both the cluster and its frequency.
//!
//! A cluster draws much of its power whenever any core is busy, so its slowest levels cost *more* for each piece of
//! work: it is cheaper to finish sooner and sleep. The governor therefore climbs a ladder of only those levels that no
//! faster one beats. It runs at the lowest rung that leaves the busiest vCPU some idle time, and climbs when there has
//! been none for a while. It knows no board: the ladder comes from the ratings that the power service gives.

use crate::load::Loads;
use arrayvec::ArrayVec;
use ipc::protocol::context::Migration;
use ipc::{ClusterId, Handle, Kernel, Level, Platform, kind};

/// Samples in a second. Each costs some microseconds, and a burst waits for two or three of them before it is helped.
const RATE: u32 = 250;
/// Load is averaged over this many samples, so that a short job does not look like a heavy load.
const WINDOW: usize = 2;
/// A window's load is remembered for this many samples. That spans several frames, so an uneven one is expected.
const MEMORY: usize = 16;
/// A window this busy, in percent, had more to do than it did.
const SATURATED: u32 = 97;
/// To go down, the heaviest window in memory must fill no more of the lower rung than this, in percent.
const HEADROOM: u32 = 90;
/// Samples of saturation before it leaves a cluster's cheapest level for a dearer one of the same cluster. Those buy
/// little speed for much energy, so they are for work that has no end in sight.
const PATIENCE: usize = 16;

/// The ticks between samples.
pub fn period(platform: &Platform) -> u64 {
    (platform.counter_frequency / RATE).into()
}

#[derive(Clone, Copy, Debug)]
struct Rung {
    cluster: ClusterId,
    level: Level,
    capacity: u32,
    /// With one core busy.
    power: u32,
}

impl Rung {
    fn costs_less_for_its_work_than(&self, other: &Self) -> bool {
        u64::from(self.power) * u64::from(other.capacity) < u64::from(other.power) * u64::from(self.capacity)
    }
}

/// The governor's memory.
pub struct Frugal {
    vcpus: Handle<kind::Vcpu>,
    clocks: Handle<kind::Frequency>,
    loads: Loads,
    /// Slowest first, and so also cheapest first. It is never empty.
    ladder: ArrayVec<Rung, { 2 * Level::LIMIT }>,
    rung: usize,
    /// What it last set for each cluster. Asking the power service would cost more than the rest of a sample.
    levels: [Option<Level>; 2],
    /// The busiest vCPU's work in each of the last samples, in hundredths of a unit of capacity, newest first.
    work: [u32; MEMORY + WINDOW - 1],
    /// For how many samples, on this rung, it has been saturated.
    saturated: usize,
}

impl Frugal {
    /// A governor at the top of its ladder, where the board starts. There is none if the board has no levels.
    pub fn new(
        kernel: &mut impl Kernel,
        platform: &Platform,
        vcpus: Handle<kind::Vcpu>,
        clocks: Handle<kind::Frequency>,
    ) -> Option<Self> {
        let mut all = ArrayVec::<Rung, { 2 * Level::LIMIT }>::new();
        for cluster in ClusterId::ALL {
            for level in Level::every() {
                let Some(rating) = clocks.rating(kernel, cluster, level) else { break };
                let power = rating.core_power.saturating_add(rating.cluster_power);
                all.try_push(Rung { cluster, level, capacity: rating.capacity, power }).ok()?;
            }
        }
        // Each rung is the cheapest of all the levels that are faster than the rung below.
        let mut ladder = ArrayVec::<Rung, _>::new();
        while let Some(&next) = (all.iter())
            .filter(|level| ladder.last().is_none_or(|below| level.capacity > below.capacity))
            .reduce(|best, level| if best.costs_less_for_its_work_than(level) { best } else { level })
        {
            ladder.try_push(next).ok()?;
        }
        let rung = ladder.len().checked_sub(1)?;
        Some(Self {
            vcpus,
            clocks,
            loads: Loads::new(platform),
            ladder,
            rung,
            levels: [None; 2],
            work: [0; _],
            saturated: 0,
        })
    }

    /// Measures the load since the last call, sets the frequencies, and says what should move.
    pub fn sample(&mut self, kernel: &mut impl Kernel, now: u64) -> Option<Migration> {
        let samples = self.loads.sample(kernel, self.vcpus, now);
        if let Some(percent) = samples.iter().flatten().filter_map(|sample| sample.percent).max() {
            self.choose(percent);
        }
        let chosen = self.ladder[self.rung];
        // The cluster that is not in use waits at the level at which it would be entered, so that it starts at once.
        let other = self.ladder.iter().find(|rung| rung.cluster != chosen.cluster);
        for rung in [&chosen].into_iter().chain(other) {
            let level = &mut self.levels[rung.cluster.index()];
            // If an earlier change is under way, the next sample asks again.
            if *level != Some(rung.level) && self.clocks.set(kernel, rung.cluster, rung.level) {
                *level = Some(rung.level);
            }
        }
        let is_astray = samples.iter().flatten().any(|sample| sample.cluster != chosen.cluster);
        is_astray.then(|| Migration::all(chosen.cluster))
    }

    fn choose(&mut self, percent: u32) {
        let current = self.ladder[self.rung];
        let newest = percent.saturating_mul(current.capacity);
        self.work.iter_mut().fold(newest, |newer, work| core::mem::replace(work, newer));
        self.saturated = if percent >= SATURATED { self.saturated.saturating_add(1) } else { 0 };

        // How much more a saturated vCPU wants is unknown. It gets the other cluster if that is faster, and is
        // remembered as having needed it.
        let faster_cluster = (self.rung..self.ladder.len()).find(|&it| self.ladder[it].cluster != current.cluster);
        let next = match faster_cluster {
            Some(rung) if self.saturated >= WINDOW => {
                self.work[..WINDOW].fill(self.ladder[rung].capacity.saturating_mul(HEADROOM));
                rung
            }
            None if self.saturated >= PATIENCE => (self.rung + 1).min(self.ladder.len() - 1),
            _ => {
                let windows = self.work.windows(WINDOW).map(|work| work.iter().map(|it| it / WINDOW as u32).sum());
                let heaviest: u32 = windows.max().unwrap_or(0);
                let suffices = |rung: &Rung| rung.capacity.saturating_mul(HEADROOM) >= heaviest;
                self.ladder.iter().position(suffices).unwrap_or(self.rung).min(self.rung)
            }
        };
        if core::mem::replace(&mut self.rung, next) != next {
            self.saturated = 0;
        }
    }
}
