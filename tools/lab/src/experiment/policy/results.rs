//! What each contender took, and how a policy stands against the fixed frequencies.

use baton_timing::Cluster;
use baton_timing::report::{Stretch, Usage};
use serde::Serialize;

use crate::experiment::common::Setup;
use crate::experiment::sensitivity::{Claim, Sensitivity};

/// A policy that uses no more than this times a fixed setting's energy is close to it.
const CLOSE: f64 = 1.1;

/// A cluster that stays at one frequency.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Fixed {
    pub cluster: Cluster,
    pub mhz: u32,
}

impl Fixed {
    pub fn name(self) -> String {
        format!("{} at {} MHz", self.cluster.name(), self.mhz)
    }
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct Deadlines {
    pub jobs: u32,
    pub missed: u32,
}

/// One contender on one workload.
#[derive(Serialize)]
pub(super) struct Score {
    pub name: String,
    pub fixed: Option<Fixed>,
    pub timing: Usage,
    /// A user's command has none.
    pub deadlines: Option<Deadlines>,
    /// Left out for a fixed frequency below the top one.
    pub timeline: Vec<Stretch>,
}

impl Score {
    pub fn missed(&self) -> u32 {
        self.deadlines.map_or(0, |deadlines| deadlines.missed)
    }
}

/// Every contender on one workload.
#[derive(Serialize)]
pub(super) struct Comparison {
    pub workload: String,
    pub description: String,
    pub scores: Vec<Score>,
}

#[derive(Serialize)]
pub(super) struct Data {
    #[serde(flatten)]
    pub setup: Setup,
    pub workloads: Vec<Comparison>,
    pub sensitivity: Sensitivity,
}

/// The least energy among those that miss the fewest deadlines.
fn best<'a>(scores: impl Iterator<Item = &'a Score>) -> &'a Score {
    let order = |one: &&Score, other: &&Score| {
        one.missed().cmp(&other.missed()).then(one.timing.energy.total_cmp(&other.timing.energy))
    };
    scores.min_by(order).expect("there are fixed settings, and at least one policy")
}

impl Comparison {
    pub fn has_deadlines(&self) -> bool {
        self.scores.iter().all(|score| score.deadlines.is_some())
    }

    pub fn policies(&self) -> impl Iterator<Item = &Score> {
        self.scores.iter().filter(|score| score.fixed.is_none())
    }

    /// What someone who knew the workload beforehand would choose.
    pub fn best_fixed(&self) -> &Score {
        best(self.scores.iter().filter(|score| score.fixed.is_some()))
    }

    pub fn best_policy(&self) -> &Score {
        best(self.policies())
    }

    /// The energy of `score` over that of the best fixed setting.
    pub fn ratio(&self, score: &Score) -> f64 {
        score.timing.energy / self.best_fixed().timing.energy
    }

    /// The least time.
    pub fn fastest(&self) -> &Score {
        let order = |one: &&Score, other: &&Score| one.timing.seconds.total_cmp(&other.timing.seconds);
        self.scores.iter().min_by(order).expect("there are scores")
    }

    pub fn claims(&self) -> Vec<Claim> {
        let (workload, policy) = (&self.workload, self.best_policy());
        let standing = match self.ratio(policy) {
            _ if policy.missed() > self.best_fixed().missed() => "misses more deadlines",
            ..=CLOSE => "is within 10% of its energy, or below it",
            _ => "uses over 10% more energy",
        };
        let second = if self.has_deadlines() {
            (format!("on {workload}, against the best fixed setting, that policy"), standing.into())
        } else {
            ("the fastest".into(), self.fastest().name.clone())
        };
        vec![(format!("on {workload}, the best policy"), policy.name.clone()), second]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn comparison(policies: &[(&str, u32, f64)]) -> Comparison {
        let score = |(name, missed, energy): (&str, u32, f64), fixed| Score {
            name: name.into(),
            fixed,
            timing: Usage { seconds: 1.0, energy, breakdown: Vec::new() },
            deadlines: Some(Deadlines { jobs: 9, missed }),
            timeline: Vec::new(),
        };
        let held = Some(Fixed { cluster: Cluster::Big, mhz: 1 });
        let fixed = [("top", 0, 150.0), ("enough", 0, 100.0), ("late", 1, 50.0)].map(|it| score(it, held));
        let scores = fixed.into_iter().chain(policies.iter().map(|&it| score(it, None))).collect();
        Comparison { workload: "w".into(), description: String::new(), scores }
    }

    #[test]
    fn saving_energy_by_missing_deadlines_does_not_win() {
        let answers = |policies| Vec::from_iter(comparison(policies).claims().into_iter().map(|(_, answer)| answer));
        assert_eq!(comparison(&[]).best_fixed().name, "enough");
        assert_eq!(answers(&[("late", 2, 10.0), ("dear", 0, 111.0)]), ["dear", "uses over 10% more energy"]);
        assert_eq!(answers(&[("late", 2, 10.0)]), ["late", "misses more deadlines"]);
        assert!(answers(&[("close", 0, 109.0)])[1].starts_with("is within 10%"));
    }
}
