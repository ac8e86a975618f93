//! The dual-cluster system control block, which holds cores in reset.

use crate::Mmio;
use ipc::{ClusterId, CoreId};

const HOLD: u32 = 0x0;
const STATUS: u32 = 0xC;
const CONFIGURATION: u32 = 0x30;
const CLUSTER: u32 = 1 << 8;

/// The reset controller. Its registers are shared, so callers hold a lock.
#[derive(Clone, Copy)]
pub struct Dcscb(pub Mmio);

impl Dcscb {
    /// Holds `core` in reset from its next WFI on, and with it the cluster if asked.
    pub fn hold(self, core: CoreId, with_cluster: bool) {
        let cluster = if with_cluster { CLUSTER } else { 0 };
        self.0.modify(Self::register(HOLD, core), |held| held | 1 << core.place() | cluster);
    }

    /// Holds every core but `caller`, each by its own bit, and waits until they are in reset.
    #[inline(never)]
    pub fn hold_others(self, caller: CoreId) {
        for cluster in ClusterId::ALL {
            let count = self.0.read(CONFIGURATION) >> (16 + 4 * cluster as u32) & 0xF;
            let own = if cluster == caller.cluster() { 1 << caller.place() } else { 0 };
            let (first, others) = (CoreId::new(cluster, 0), !(u32::MAX << count) & 0xF & !own);
            self.0.modify(Self::register(HOLD, first), |held| held | others);
            while self.0.read(Self::register(STATUS, first)) & others != others {
                core::hint::spin_loop();
            }
        }
    }

    /// Lets `core` and its cluster out of reset, and out of power-on reset.
    pub fn release(self, core: CoreId) {
        self.0.modify(Self::register(HOLD, core), |held| held & !(0x11 << core.place() | CLUSTER));
    }

    /// Whether a hold on `core` has acted.
    pub fn in_reset(self, core: CoreId) -> bool {
        self.0.read(Self::register(STATUS, core)) & 1 << core.place() != 0
    }

    fn register(first: u32, core: CoreId) -> u32 {
        first + 4 * core.cluster() as u32
    }
}
