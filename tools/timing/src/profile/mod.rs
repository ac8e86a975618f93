//! Every parameter of the models. `tc2.toml` and `odroid-xu4.toml` have all those of their versions, and say what each
//! one means.

pub(crate) mod mechanisms;
mod read;

use std::ops::Range;

use crate::Cluster;
use mechanisms::Mechanisms;

/// The text of the default profile.
pub const TC2: &str = include_str!("../../tc2.toml");
/// The text of the profile of the Exynos 5422.
pub const ODROID_XU4: &str = include_str!("../../odroid-xu4.toml");
/// The name and the text of each profile that comes with Baton. The first is the default.
pub const STOCK: &[(&str, &str)] = &[("tc2", TC2), ("odroid-xu4", ODROID_XU4)];
/// The version of the format of the first-order model.
pub const VERSION: u32 = 1;
/// That of the detailed model.
pub const DETAILED_VERSION: u32 = 2;
/// The most frequency levels that a cluster can have in version 1.
pub const MAX_LEVELS: usize = 8;
/// The same in version 2.
pub const MAX_DETAILED_LEVELS: usize = 24;
/// The capacity for which [`Profile::instruction_ns`] is given.
pub const FULL_CAPACITY: u32 = 1024;

/// All of a profile, of either version.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    profile: Profile,
    pub(crate) mechanisms: Option<Mechanisms>,
}

/// The parameters of one board in the first-order model. Of a detailed profile, these are what the two models share,
/// and the prices by which a run fast-forwards.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    /// What reports call it.
    pub name: String,
    /// One instruction, at [`FULL_CAPACITY`].
    pub instruction_ns: f64,
    /// An access to memory, beyond the L2's latency.
    pub dram_ns: f64,
    /// A line from the other cluster, beyond the L2's latency.
    pub snoop_ns: f64,
    /// An access to a device, beyond the L2's latency.
    pub device_ns: f64,
    /// From asking for a frequency level until it is in force.
    pub level_change_us: f64,
    /// Big, then LITTLE.
    pub clusters: [ClusterProfile; 2],
}

/// The parameters of one cluster and of its cores.
#[derive(Clone, Debug, PartialEq)]
pub struct ClusterProfile {
    /// From a load that hits L1 to a load that uses its result.
    pub l1_cycles: f64,
    /// The same for one that hits L2.
    pub l2_cycles: f64,
    /// Taking an exception, or returning from one.
    pub exception_cycles: f64,
    /// A DMB, DSB or ISB.
    pub barrier_cycles: f64,
    /// A write to CP15, which includes cache and TLB operations.
    pub cp15_write_cycles: f64,
    /// The least that a WFE or YIELD waits.
    pub wfe_cycles: f64,
    /// From a core's release to its first instruction, if the cluster is up.
    pub core_wake_us: f64,
    /// The same if it is not.
    pub cluster_wake_us: f64,
    /// Each core that is in WFI.
    pub core_wfi_power: f64,
    /// The cluster, while it is up and no core of the board is busy.
    pub cluster_wfi_power: f64,
    /// The cluster, while it is in reset.
    pub cluster_off_power: f64,
    /// The cluster, while it wakes.
    pub cluster_waking_power: f64,
    /// The cluster, while it is up and only the other is busy.
    pub cluster_snooped_power: f64,
    /// At least one, and slowest first.
    pub levels: Vec<Level>,
}

/// One frequency of a cluster.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    /// The clock.
    pub mhz: u32,
    /// The speed of a core, relative to [`FULL_CAPACITY`].
    pub capacity: u32,
    /// Each busy core.
    pub core_power: f64,
    /// The cluster, while any of its cores is busy.
    pub cluster_power: f64,
}

/// What is wrong with a profile.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    /// The bytes of the text that are at fault.
    pub at: Range<usize>,
    /// Why.
    pub cause: String,
}

impl Parameters {
    /// Reads a profile, and multiplies every time, power and energy that is marked as assumed by `assumed`.
    pub fn parse(text: &str, assumed: f64) -> Result<Self, Problem> {
        read::parameters(text, assumed)
    }

    /// What both models have.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// Whether it is for the detailed model, whose powers are in watts.
    pub fn is_detailed(&self) -> bool {
        self.mechanisms.is_some()
    }
}

impl From<Profile> for Parameters {
    fn from(profile: Profile) -> Self {
        Self { profile, mechanisms: None }
    }
}

impl Profile {
    /// Reads a profile, and multiplies every parameter that is marked as assumed by `assumed`. Of a table of levels,
    /// that is the powers.
    pub fn parse(text: &str, assumed: f64) -> Result<Self, Problem> {
        Parameters::parse(text, assumed).map(|parameters| parameters.profile)
    }

    /// The parameters of `cluster`.
    pub fn cluster(&self, cluster: Cluster) -> &ClusterProfile {
        &self.clusters[cluster as usize]
    }

    /// One instruction at `level`.
    pub fn instruction_ns_at(&self, level: &Level) -> f64 {
        self.instruction_ns * f64::from(FULL_CAPACITY) / f64::from(level.capacity)
    }
}

impl Default for Profile {
    fn default() -> Self {
        Self::parse(TC2, 1.0).expect("the default profile is valid")
    }
}

impl ClusterProfile {
    /// The level at which it starts.
    pub fn fastest(&self) -> &Level {
        self.levels.last().expect("a cluster has a level")
    }
}
