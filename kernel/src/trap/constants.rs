//! The registers that always read the same. Linux reads CTR in every cache operation, which is why these are answered
//! without a service. The virtualisor says what they hold.

use crate::arch::sync::AtomicU32;
use baton_hal::cpu;
use core::sync::atomic::Ordering::Relaxed;
use ipc::SystemRegister;

/// Twice as many as the virtualisor has constants, so that most are found at the first try.
const SLOTS: usize = 64;

/// A hash table of registers and the values that the guest reads from them.
pub struct ConstantRegisters([Slot; SLOTS]);

#[repr(C)]
struct Slot {
    /// 0 while it is empty.
    register: AtomicU32,
    value: AtomicU32,
}

impl Slot {
    fn get(&self, register: SystemRegister) -> Option<u32> {
        (self.register.load(Relaxed) == register.into_bits()).then(|| self.value.load(Relaxed))
    }
}

impl ConstantRegisters {
    pub const fn new() -> Self {
        Self([const { Slot { register: AtomicU32::new(0), value: AtomicU32::new(0) } }; _])
    }

    /// What the guest reads from `register`, if that is a constant.
    pub(super) fn get(&self, register: SystemRegister) -> Option<u32> {
        self.slot(register)?.get(register)
    }

    /// The same, if it is in the first slot tried, as the first one to be inserted always is.
    pub(super) fn get_at_first_try(&self, register: SystemRegister) -> Option<u32> {
        self.probes(register).next()?.get(register)
    }

    /// False if there is no room.
    pub fn insert(&self, register: SystemRegister, value: u32) -> bool {
        let Some(slot) = self.slot(register) else { return false };
        slot.value.store(value, Relaxed);
        // A guest that is already running finds the value with the register, or not at all.
        cpu::dmb();
        slot.register.store(register.into(), Relaxed);
        true
    }

    /// The slot that holds `register`, or the empty one where it would go.
    fn slot(&self, register: SystemRegister) -> Option<&Slot> {
        self.probes(register).find(|slot| [0, register.into_bits()].contains(&slot.register.load(Relaxed)))
    }

    /// The slots in which to look for `register`, in order.
    fn probes(&self, register: SystemRegister) -> impl Iterator<Item = &Slot> {
        const GOLDEN_RATIO: u32 = 0x9E37_79B9;
        let first = (register.into_bits().wrapping_mul(GOLDEN_RATIO) >> (32 - SLOTS.ilog2())) as usize;
        (first..first + SLOTS).map(|index| &self.0[index % SLOTS])
    }
}
