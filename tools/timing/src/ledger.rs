//! How long each core and cluster has spent in each state, and the energy that comes to.

use std::collections::BTreeMap;

use crate::profile::{ClusterProfile, Level, Profile};
use crate::report::{Entry, Part, State, Usage};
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
}

impl Ledger {
    pub fn starting(start: Time) -> Self {
        Self { start, until: start, times: BTreeMap::new() }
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

    pub fn usage(&self, profile: &Profile) -> Usage {
        let entry = |(&(cluster, part, state, level), time): (&(Cluster, Part, State, u8), &Time)| {
            let own = profile.cluster(cluster);
            let (rating, seconds) = (&own.levels[usize::from(level)], time.seconds());
            let energy = seconds * power(own, rating, part, state);
            Entry { cluster, part, state, level, mhz: rating.mhz, seconds, energy }
        };
        let breakdown: Vec<_> = self.times.iter().map(entry).collect();
        let energy = breakdown.iter().map(|entry| entry.energy).sum();
        Usage { seconds: (self.until - self.start).seconds(), energy, breakdown }
    }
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
