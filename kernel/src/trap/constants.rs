//! The registers that always read the same. Linux reads CTR in every cache operation, which is why these are answered
//! without a service. The virtualisor says what they hold.

use crate::arch::sync::AtomicU32;
use baton_hal::{RegisterSyndrome, cpu};
use core::sync::atomic::Ordering::Relaxed;
use ipc::SystemRegister;

/// Twice as many as the virtualisor has constants, so that most are found at the first try.
const SLOTS: usize = 64;

/// A hash table from the syndrome of a read to the value that the guest gets, so that nothing has to be decoded first.
pub struct ConstantRegisters([Slot; SLOTS]);

#[repr(C)]
struct Slot {
    /// 0 while it is empty.
    key: AtomicU32,
    value: AtomicU32,
}

impl ConstantRegisters {
    pub const fn new() -> Self {
        Self([const { Slot { key: AtomicU32::new(0), value: AtomicU32::new(0) } }; _])
    }

    /// What the guest reads from `register`, if that is a constant.
    pub(super) fn get(&self, register: SystemRegister) -> Option<u32> {
        let read = RegisterSyndrome::reading(register)?;
        self.slot(read).filter(|slot| slot.key.load(Relaxed) != 0).map(|slot| slot.value.load(Relaxed))
    }

    /// The same for any trap, if it is such a read, has no condition, and is in the first slot tried. The first one to
    /// be inserted always is.
    #[inline(always)]
    pub(super) fn get_at_first_try(&self, trap: RegisterSyndrome) -> Option<u32> {
        let slot = self.probes(trap.for_any_rt()).next()?;
        (slot.key.load(Relaxed) == trap.for_any_rt()).then(|| slot.value.load(Relaxed))
    }

    /// `None` if there is no room, or no read of such a register traps.
    pub fn insert(&self, register: SystemRegister, value: u32) -> Option<()> {
        let read = RegisterSyndrome::reading(register)?;
        let slot = self.slot(read)?;
        slot.value.store(value, Relaxed);
        // A guest that is already running finds the value with the register, or not at all.
        cpu::dmb();
        slot.key.store(read.for_any_rt(), Relaxed);
        Some(())
    }

    /// The slot that holds `read`, or the empty one where it would go.
    fn slot(&self, read: RegisterSyndrome) -> Option<&Slot> {
        self.probes(read.for_any_rt()).find(|slot| [0, read.for_any_rt()].contains(&slot.key.load(Relaxed)))
    }

    /// The slots in which to look for `key`, in order.
    fn probes(&self, key: u32) -> impl Iterator<Item = &Slot> {
        const GOLDEN_RATIO: u32 = 0x9E37_79B9;
        let first = (key.wrapping_mul(GOLDEN_RATIO) >> (32 - SLOTS.ilog2())) as usize;
        (first..first + SLOTS).map(|index| &self.0[index % SLOTS])
    }
}
