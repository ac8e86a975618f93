//! What the context manager knows of each vCPU and each core.

use crate::ContextManager;
use crate::patience::Patience;
use ipc::{ClusterId, CoreId, Entry, Platform, VcpuId};

/// Whether a vCPU is on, as PSCI sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Life {
    Off,
    /// The boot vCPU, before the guest's first instruction.
    Booting,
    /// After CPU_ON, and waiting for a core.
    Starting(Entry),
    On(CoreId),
    /// After CPU_OFF, and still on its core.
    Stopping,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Vcpu {
    pub life: Life,
    /// The cluster that it should be in, now or when it is next on.
    pub home: ClusterId,
    /// The core that runs it in each cluster. In MP mode both are its only one.
    pub cores: [CoreId; 2],
    /// With the core that it is waiting for.
    pub patience: Patience,
}

impl Vcpu {
    pub fn off(platform: &Platform, id: VcpuId) -> Self {
        let cores = ClusterId::ALL.map(|cluster| platform.core_for(id, cluster));
        Self { life: Life::Off, home: platform.boot_cluster, cores, patience: Patience::FULL }
    }
}

/// A core goes through these in order, and gets one vCPU at most on the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Core {
    /// In reset, or on its way there while `flushing`.
    Off {
        flushing: bool,
    },
    /// Out of reset, and yet to report.
    Released,
    /// Up, with no vCPU yet.
    Fresh,
    /// Waiting for a hand-over.
    Pulling,
    Holding,
    /// The last of its cluster, about to start its flush delay.
    Lingering {
        until: u64,
    },
    /// In its flush delay.
    Delaying {
        until: u64,
    },
    /// To be shut down, from `until` on.
    Spent {
        until: u64,
    },
}

impl Core {
    pub const OFF: Self = Self::Off { flushing: false };
    pub const SPENT: Self = Self::Spent { until: 0 };

    /// Whether it has a vCPU or is about to.
    pub fn is_in_use(self) -> bool {
        matches!(self, Self::Released | Self::Fresh | Self::Pulling | Self::Holding)
    }

    /// Whether it is running the kernel.
    pub fn is_up(self) -> bool {
        !matches!(self, Self::Off { .. } | Self::Released)
    }

    /// Cuts its flush delay short.
    pub fn hurry(&mut self) {
        if let Self::Lingering { until } | Self::Delaying { until } = self {
            *until = 0;
        }
    }
}

impl ContextManager {
    /// Every core's state. Those that the board lacks stay off.
    pub(crate) fn cores(&self) -> impl Iterator<Item = (CoreId, Core)> {
        self.cores.iter().enumerate().map(|(index, &state)| (CoreId::from_index(index), state))
    }

    /// The core that `vcpu` is waiting for, if any.
    pub(crate) fn awaited_core(&self, vcpu: VcpuId) -> Option<CoreId> {
        let Vcpu { life, home, cores, .. } = self.vcpus[vcpu.index()];
        let core = cores[home.index()];
        match life {
            Life::Booting | Life::Starting(_) => Some(core),
            Life::On(current) if current != core => Some(core),
            Life::On(_) | Life::Off | Life::Stopping => None,
        }
    }
}
