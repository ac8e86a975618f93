//! The `timing` member of a run's report. All of it is modelled. Energy is the profile's unit of power times seconds,
//! which for a detailed profile is joules.

use serde::{Deserialize, Serialize};

use crate::Cluster;

/// A whole run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// The profile's name.
    pub profile: String,
    /// From power-on to the end.
    #[serde(flatten)]
    pub total: Usage,
    /// The parts of the run that the guest marked, in order.
    pub windows: Vec<Window>,
}

/// The time and the energy of some part of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Usage {
    /// How long it lasted.
    pub seconds: f64,
    /// The sum over the breakdown, and with a detailed profile also what [`Joules`] has beside the clusters.
    pub energy: f64,
    /// Every combination that took any time.
    pub breakdown: Vec<Entry>,
}

/// What a cluster, or its cores, used in one state at one level.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Which cluster.
    pub cluster: Cluster,
    /// Which part of it.
    pub part: Part,
    /// What that part was doing.
    pub state: State,
    /// The frequency level, where 0 is the slowest.
    pub level: u8,
    /// Its clock.
    pub mhz: u32,
    /// For cores, the sum over all of the cluster's.
    pub seconds: f64,
    /// That times the power, which for a busy core in the detailed model depends on its work.
    pub energy: f64,
}

/// What draws power.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    /// The L2 and all else that the cores share.
    Cluster,
    /// The cores themselves.
    Cores,
}

/// What a core or a cluster is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// Running instructions, or waiting for a miss or in WFE. A cluster is busy while any of its cores is.
    Busy,
    /// Only of a cluster: idle, but keeping its L2 up for the other, which is busy.
    Snooped,
    /// Waiting for an interrupt.
    Wfi,
    /// Released from reset, and not yet running.
    Waking,
    /// In reset.
    Off,
}

/// The time between two marks of the guest's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    /// Seconds from power-on.
    pub start: f64,
    /// What it took.
    #[serde(flatten)]
    pub usage: Usage,
    /// r0 and r1 at the second mark.
    pub values: [u32; 2],
    /// Where and how fast the guest ran.
    pub timeline: Vec<Stretch>,
}

/// A time in which one core ran the guest at one level, with no pause longer than a tenth of a millisecond.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stretch {
    /// The core's cluster.
    pub cluster: Cluster,
    /// Its number there. When the guest switches, that is the vCPU's number too.
    pub core: u8,
    /// Its clock.
    pub mhz: u32,
    /// Seconds from the start of the window.
    pub start: f64,
    /// Likewise.
    pub end: f64,
}

/// Where the energy went, with a detailed profile.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Joules {
    /// From power-on to the end.
    #[serde(flatten)]
    pub total: Shares,
    /// For each of [`Report::windows`].
    pub windows: Vec<Shares>,
}

/// The joules that each part of the board used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Shares {
    /// The Cortex-A15s and their L2.
    pub big: f64,
    /// The Cortex-A7s and theirs.
    pub little: f64,
    /// DRAM.
    pub memory: f64,
    /// All else on the board.
    pub rest: f64,
}

impl Shares {
    /// That of one cluster.
    pub fn of(&self, cluster: Cluster) -> f64 {
        [self.big, self.little][cluster as usize]
    }
}
