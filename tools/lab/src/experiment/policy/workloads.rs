//! The Linux workloads that come with the experiment. Each is a list of jobs for `baton-load`, and every CPU runs it.
//!
//! A job's work is the time that it takes on a big core at its top level. So a load stays as heavy, for its board,
//! whatever the profile says of speed.

use baton_timing::{Cluster, Profile};
use clap::ValueEnum;
use serde::Serialize;

/// Instructions in one lap of `baton-load`.
const LAP: f64 = 256.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Workload {
    /// Steady and heavy: 6 ms of work every 10 ms, each due in 60 ms
    Heavy,
    /// Steady and light: 1.5 ms of work every 10 ms, each due in 60 ms
    Light,
    /// 60 frames a second, each due before the next: 3 ms of work, and 9 ms for every sixth
    Frames,
    /// Bursts between idle spells: 30 ms of work every 400 ms, each due in 60 ms
    Bursts,
    /// Phases of uneven jobs, light and heavy by turns, 7 ms apart and due in 70 ms; no stock policy was tuned on it
    Phases,
}

/// In milliseconds.
#[derive(Clone, Copy)]
struct Job {
    release: f64,
    work: f64,
    allowed: f64,
}

impl Workload {
    pub fn name(self) -> String {
        self.to_possible_value().expect("none is skipped").get_name().into()
    }

    pub fn description(self) -> String {
        self.to_possible_value().and_then(|value| Some(value.get_help()?.to_string())).unwrap_or_default()
    }

    /// How many jobs there are, the time from one to the next, and the time that each is allowed.
    fn rhythm(self) -> (u32, f64, f64) {
        match self {
            Self::Heavy | Self::Light => (30, 10.0, 60.0),
            Self::Frames => (24, 1000.0 / 60.0, 1000.0 / 60.0),
            Self::Bursts => (3, 400.0, 60.0),
            Self::Phases => (80, 7.0, 70.0),
        }
    }

    fn work(self, index: u32) -> f64 {
        match self {
            Self::Heavy => 6.0,
            Self::Light => 1.5,
            Self::Frames if index % 6 == 5 => 9.0,
            Self::Frames => 3.0,
            Self::Bursts => 30.0,
            Self::Phases => {
                // The fractions of the golden ratio's multiples are spread evenly, and never repeat.
                let unevenness = 0.5 + (f64::from(index) * 0.618_033_988_75).fract();
                [0.6, 4.2, 1.4, 2.8][index as usize / 20] * unevenness
            }
        }
    }

    fn jobs(self) -> impl Iterator<Item = Job> {
        let (count, period, allowed) = self.rhythm();
        (0..count).map(move |index| Job { release: f64::from(index) * period, work: self.work(index), allowed })
    }

    /// The shell command that runs it on `cpus` CPUs.
    pub fn command(self, cpus: u8, profile: &Profile) -> String {
        let lap_ms = LAP * profile.instruction_ns_at(profile.cluster(Cluster::Big).fastest()) / 1e6;
        let (count, period, _) = self.rhythm();
        let job = |Job { release, work, allowed }| {
            format!(" {:.0} {:.0} {:.0}", release * 1e3, (release + allowed) * 1e3, work / lap_ms)
        };
        let end = f64::from(count) * period * 1e3;
        format!("baton-load jobs {cpus} {end:.0}{}", self.jobs().map(job).collect::<String>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_is_as_long_on_big_whatever_the_profile_says_of_speed() {
        let slow = Profile { instruction_ns: 10.0, ..Profile::default() };
        let jobs = |laps| format!("baton-load jobs 2 1200000 0 60000 {laps} 400000 460000 {laps} 800000 860000 {laps}");
        assert_eq!(Workload::Bursts.command(2, &Profile::default()), jobs(30 * 1_200_000 / 256));
        assert_eq!(Workload::Bursts.command(2, &slow), jobs(11_719));
    }
}
