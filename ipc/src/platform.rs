//! What a service is told when it starts.

use crate::{ClusterId, CoreId, Set, VcpuId};
use zerocopy::{Immutable, IntoBytes, KnownLayout, TryFromBytes};

/// How the guest uses the two clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(u8)]
pub enum Mode {
    /// Each vCPU has a core in each cluster, and runs on one of them.
    Switch = 0,
    /// Each core runs a vCPU of its own.
    Mp = 1,
}

/// What the guest is told about its CPUs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(u8)]
pub enum Topology {
    /// One cluster of the target core.
    Uniform = 0,
    /// The real MPIDRs and MIDRs. Only for [`Mode::Mp`].
    Real = 1,
}

/// The policy that the user asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(u8)]
pub enum Policy {
    /// Switch once a period.
    Periodic = 0,
    /// Switch only when asked.
    Request = 1,
    /// Put a busy guest on big and an idle one on LITTLE.
    Governor = 2,
    /// The same, for each vCPU by itself.
    GovernorPerCpu = 3,
}

/// The machine and the options of this run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Platform {
    /// Counter ticks between switches, or between the governor's samples. 0 is never.
    pub period: u64,
    /// Counter ticks for which a cluster keeps its L2 after its last vCPU has left.
    pub flush_delay: u64,
    /// If not 0, the seed that makes each period random.
    pub jitter_seed: u32,
    /// Counter ticks in a second.
    pub counter_frequency: u32,
    /// Where the guest starts.
    pub entry: u32,
    /// The address of the guest's device tree.
    pub device_tree: u32,
    /// The start of the guest's RAM.
    pub ram: u32,
    /// Its length.
    pub ram_size: u32,
    /// Cores in each cluster, 1 to 4.
    pub cores: [u8; 2],
    /// How the guest uses the clusters.
    pub mode: Mode,
    /// What the guest is told about its CPUs.
    pub topology: Topology,
    /// Where the guest starts.
    pub boot_cluster: ClusterId,
    /// The cluster whose kind of core the guest is shown.
    pub target: ClusterId,
    /// The policy that the user asked for.
    pub policy: Policy,
    /// The most verbose level to log, numbered as `log::LevelFilter` is.
    pub log_level: u8,
    /// Whether trace events go anywhere.
    pub tracing: bool,
    /// Options that came after the rest, each zero by default. A service that does not know one ignores it, where it
    /// would refuse a new value of an enum. The first names a later policy, and the second asks for polling.
    pub reserved: [u8; 7],
}

impl Platform {
    /// The defaults of `baton run`, with no guest.
    pub const DEFAULT: Self = Self {
        period: 12_000_000,
        flush_delay: 0,
        jitter_seed: 0,
        counter_frequency: 62_500_000,
        entry: 0,
        device_tree: 0,
        ram: 0,
        ram_size: 0,
        cores: [4, 4],
        mode: Mode::Switch,
        topology: Topology::Uniform,
        boot_cluster: ClusterId::Big,
        target: ClusterId::Big,
        policy: Policy::Periodic,
        log_level: log::LevelFilter::Warn as u8,
        tracing: false,
        reserved: [0; 7],
    };

    /// Where `reserved` names a policy that [`Policy`] lacks, and their numbers there.
    const LATER_POLICY: usize = 0;
    const FRUGAL: u8 = 1;
    const CPUFREQ: u8 = 2;

    /// Whether the user asked for the governor that also chooses frequencies.
    pub const fn is_frugal(&self) -> bool {
        self.reserved[Self::LATER_POLICY] == Self::FRUGAL
    }

    /// Asks for that governor. A policy that predates it sees [`Policy::Governor`].
    pub const fn frugal(mut self) -> Self {
        (self.policy, self.reserved[Self::LATER_POLICY]) = (Policy::Governor, Self::FRUGAL);
        self
    }

    /// Whether the user asked that the guest's cpufreq decide.
    pub const fn is_cpufreq(&self) -> bool {
        self.reserved[Self::LATER_POLICY] == Self::CPUFREQ
    }

    /// Asks for that. A policy that predates it sees [`Policy::Request`].
    pub const fn cpufreq(mut self) -> Self {
        (self.policy, self.reserved[Self::LATER_POLICY]) = (Policy::Request, Self::CPUFREQ);
        self
    }

    /// Where `reserved` asks for that polling.
    const POLLS_FOR_OFF: usize = 1;

    /// Whether a core that has shut down keeps its power until another asks whether it is off.
    pub const fn polls_for_off(&self) -> bool {
        self.reserved[Self::POLLS_FOR_OFF] != 0
    }

    /// Says that it does.
    pub const fn polling_for_off(mut self) -> Self {
        self.reserved[Self::POLLS_FOR_OFF] = 1;
        self
    }

    /// How many CPUs the guest has.
    pub const fn vcpu_count(&self) -> usize {
        match self.mode {
            Mode::Switch if self.cores[1] < self.cores[0] => self.cores[1] as usize,
            Mode::Switch => self.cores[0] as usize,
            Mode::Mp => self.cores[0] as usize + self.cores[1] as usize,
        }
    }

    /// All of the guest's CPUs.
    pub const fn vcpus(&self) -> Set<VcpuId> {
        Set::<VcpuId>::from_bits(((1u32 << (self.vcpu_count() & 15)) - 1) as u8)
    }

    /// Whether the board has `core`.
    pub const fn has_core(&self, core: CoreId) -> bool {
        core.place() < self.cores[core.cluster().index()]
    }

    /// The core that runs `vcpu` when it is asked to be on `cluster`, unless a spare has replaced it. In MP mode a vCPU
    /// has one core, whatever is asked, and the boot cluster's come first.
    pub const fn core_for(&self, vcpu: VcpuId, cluster: ClusterId) -> CoreId {
        let (index, first) = (vcpu.index() as u8, self.cores[self.boot_cluster.index()]);
        match self.mode {
            Mode::Switch => CoreId::new(cluster, index),
            Mode::Mp if index < first => CoreId::new(self.boot_cluster, index),
            Mode::Mp => CoreId::new(self.boot_cluster.other(), index - first),
        }
    }

    /// The MPIDR that `vcpu` reads.
    pub const fn mpidr(&self, vcpu: VcpuId) -> u32 {
        match self.topology {
            Topology::Uniform => 1 << 31 | vcpu.index() as u32,
            Topology::Real => self.core_for(vcpu, self.boot_cluster).mpidr(),
        }
    }
}

/// The argument of [`Service::start`](crate::Service::start).
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Setup {
    /// The machine and the options of this run.
    pub platform: Platform,
    /// The service's own `settings` from the manifest, padded with zeros.
    pub settings: [u32; 4],
}

impl From<Platform> for Setup {
    fn from(platform: Platform) -> Self {
        Self { platform, settings: [0; 4] }
    }
}
