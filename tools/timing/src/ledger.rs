//! How long each core and cluster has spent in each state, and the energy that comes to.

use std::collections::BTreeMap;

use crate::machine::Spent;
use crate::profile::mechanisms::Work;
use crate::profile::{ClusterProfile, Level, Parameters};
use crate::report::{Entry, Part, Shares, State, Usage};
use crate::{Cluster, Core, Time};

/// Everything that the board's power depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct States {
    /// None where the board has no core.
    pub cores: [Option<State>; Core::COUNT],
    /// Whether each cluster is off, waking, or up, which is written as [`State::Wfi`].
    pub clusters: [State; 2],
    pub levels: [u8; 2],
}

impl States {
    fn is_busy(&self, cluster: Cluster) -> bool {
        cluster.cores().any(|core| self.cores[core.slot()] == Some(State::Busy))
    }

    fn of_cluster(&self, cluster: Cluster) -> State {
        match self.clusters[cluster as usize] {
            State::Wfi if self.is_busy(cluster) => State::Busy,
            State::Wfi if self.is_busy(cluster.other()) => State::Snooped,
            state => state,
        }
    }
}

/// The time in each state since some start.
#[derive(Clone, Debug)]
pub(crate) struct Ledger {
    start: Time,
    until: Time,
    times: BTreeMap<(Cluster, Part, State, u8), Time>,
    /// In the detailed model, what the cores did at each level, and the lines that went to and from memory.
    work: BTreeMap<(Cluster, u8), f64>,
    lines: u64,
}

impl Ledger {
    pub fn starting(start: Time) -> Self {
        Self { start, until: start, times: BTreeMap::new(), work: BTreeMap::new(), lines: 0 }
    }

    pub fn start(&self) -> Time {
        self.start
    }

    /// Books the time from the last call until `now`, all through which the board was in `states`.
    pub fn book(&mut self, states: &States, now: Time) {
        let elapsed = now - std::mem::replace(&mut self.until, now);
        for cluster in Cluster::ALL.into_iter().filter(|_| elapsed > Time::ZERO) {
            let cores = cluster.cores().filter_map(|core| states.cores[core.slot()]).map(|state| (Part::Cores, state));
            for (part, state) in cores.chain([(Part::Cluster, states.of_cluster(cluster))]) {
                *self.times.entry((cluster, part, state, states.levels[cluster as usize])).or_default() += elapsed;
            }
        }
    }

    pub fn book_work(&mut self, cluster: Cluster, level: u8, spent: &Spent) {
        *self.work.entry((cluster, level)).or_default() += spent.work;
        self.lines += spent.lines;
    }

    pub fn usage(&self, parameters: &Parameters) -> (Usage, Shares) {
        let entry = |(&(cluster, part, state, level), time): (&(Cluster, Part, State, u8), &Time)| {
            let own = parameters.profile().cluster(cluster);
            let (rating, seconds) = (&own.levels[usize::from(level)], time.seconds());
            let energy = match (&parameters.mechanisms, part, state) {
                (Some(mechanisms), Part::Cores, State::Busy) => {
                    let work = self.work.get(&(cluster, level)).copied().unwrap_or(0.0);
                    busy_energy(&mechanisms.cores[cluster as usize].work, rating, seconds, work)
                }
                (Some(_), Part::Cluster, _) if state != State::Off => seconds * rating.cluster_power,
                _ => seconds * power(own, rating, part, state),
            };
            Entry { cluster, part, state, level, mhz: rating.mhz, seconds, energy }
        };
        let breakdown: Vec<_> = self.times.iter().map(entry).collect();
        let seconds = (self.until - self.start).seconds();
        let own = |cluster| breakdown.iter().filter(|entry| entry.cluster == cluster).map(|entry| entry.energy).sum();
        let mut shares = Shares { big: own(Cluster::Big), little: own(Cluster::Little), ..Shares::default() };
        if let Some(board) = &parameters.mechanisms {
            shares.memory = seconds * board.memory_idle_power + self.lines as f64 * board.memory_line_nj * 1e-9;
            shares.rest = seconds * board.rest_power;
        }
        let energy = breakdown.iter().map(|entry| entry.energy).sum::<f64>() + shares.memory + shares.rest;
        (Usage { seconds, energy, breakdown }, shares)
    }
}

/// A part of a core's power goes on while it is stalled. The rest is in proportion to its work.
fn busy_energy(weights: &Work, level: &Level, seconds: f64, work: f64) -> f64 {
    let usual_seconds = work / weights.usual / (f64::from(level.mhz) * 1e6);
    level.core_power * (weights.stalled_share * seconds + (1.0 - weights.stalled_share) * usual_seconds)
}

fn power(cluster: &ClusterProfile, level: &Level, part: Part, state: State) -> f64 {
    match (part, state) {
        (Part::Cores, State::Busy) => level.core_power,
        (Part::Cores, State::Off) => 0.0,
        (Part::Cores, _) => cluster.core_wfi_power,
        (Part::Cluster, State::Busy) => level.cluster_power,
        (Part::Cluster, State::Snooped) => cluster.cluster_snooped_power,
        (Part::Cluster, State::Wfi) => cluster.cluster_wfi_power,
        (Part::Cluster, State::Waking) => cluster.cluster_waking_power,
        (Part::Cluster, State::Off) => cluster.cluster_off_power,
    }
}
