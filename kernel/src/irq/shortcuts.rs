//! The table by which the kernel delivers the guest's interrupts without a service. The vGIC fills it.

use crate::arch::sync::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;
use ipc::gic::ListRegister;
use ipc::{IrqId, MAX_IRQS, MAX_VCPUS, VcpuId};

/// The SGIs and PPIs.
const PRIVATE: usize = 32;

/// The list register that each interrupt becomes, or 0.
pub struct Shortcuts {
    private: [[AtomicU32; PRIVATE]; MAX_VCPUS],
    shared: [AtomicU32; MAX_IRQS - PRIVATE],
    /// Always 0.
    none: [AtomicU32; PRIVATE],
}

/// Those that are in force on a core. Choosing them ahead leaves a timer tick with one look-up and nothing to test.
#[derive(Clone, Copy)]
pub(super) struct InForce {
    private: &'static [AtomicU32; PRIVATE],
    shared: &'static [AtomicU32],
}

impl Shortcuts {
    pub const fn new() -> Self {
        const fn zeros<const N: usize>() -> [AtomicU32; N] {
            [const { AtomicU32::new(0) }; N]
        }
        Self { private: [const { zeros() }; _], shared: zeros(), none: zeros() }
    }

    pub fn set(&self, vcpu: VcpuId, irq: IrqId, entry: ListRegister) {
        let slot = match irq.index().checked_sub(PRIVATE) {
            Some(index) => &self.shared[index],
            None => &self.private[vcpu.index()][irq.index()],
        };
        slot.store(entry.into(), Relaxed);
    }

    /// Those of `vcpu`, or none at all.
    pub(super) fn of(&'static self, vcpu: Option<VcpuId>) -> InForce {
        match vcpu {
            Some(vcpu) => InForce { private: &self.private[vcpu.index()], shared: &self.shared },
            None => InForce { private: &self.none, shared: &[] },
        }
    }
}

impl InForce {
    pub fn get(&self, irq: IrqId) -> ListRegister {
        let slot = self.private.get(irq.index()).or_else(|| {
            // Most interrupts are timer ticks.
            core::hint::cold_path();
            self.shared.get(irq.index() - PRIVATE)
        });
        slot.map_or(0, |slot| slot.load(Relaxed)).into()
    }
}
