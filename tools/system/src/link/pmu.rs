//! The interrupts of the performance monitors. Each core has its own, and the guest is shown one for each vCPU.

use std::array;

use baton_hal::board::Clusters;
use baton_tables::Overflows;
use ipc::{ClusterId, CoreId, Platform};

use crate::{System, Trap};

impl System {
    /// Which they are. `None` if the manifest has its own use for any of them, and then the guest is shown no PMU.
    pub fn overflows(&self, platform: &Platform) -> Option<Overflows> {
        let pmu = self.board.pmu;
        let number = |core: CoreId| match (self.board.clusters, core.cluster()) {
            (Clusters::Split, ClusterId::Little) => usize::from(platform.cores[0] + core.place()),
            _ => core.index(),
        };
        let overflows = Overflows {
            real: array::from_fn(|index| pmu.cores[number(CoreId::from_index(index))]),
            shown: array::from_fn(|vcpu| pmu.shown + vcpu as u8),
        };
        let is_taken = |wanted: u16| {
            self.emulated_devices.iter().any(|device| device.interrupts.contains(&wanted))
                || self.routes.iter().any(|route| matches!(route.trap, Trap::Interrupt { id, .. } if id == wanted))
        };
        let mut all = overflows.real.into_iter().chain(overflows.shown);
        (!all.any(|id| is_taken(id.into()))).then_some(overflows)
    }
}
