//! What a core says of itself, and what the guest is told instead.

use crate::world;
use baton_hal::registers::*;
use core::arch::asm;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use ipc::SystemRegister;

/// Twice as many as the virtualisor has constants, so that most are found at the first try.
const SLOTS: usize = 64;

/// A hash table of registers and the values that the guest reads from them. An empty slot has register 0. Linux reads
/// CTR in every cache operation, which is why these are answered without a service.
static CONSTANTS: [[AtomicU32; 2]; SLOTS] = [const { [AtomicU32::new(0), AtomicU32::new(0)] }; SLOTS];

/// The slots in which to look for `register`, in order.
#[inline(always)]
fn probes(register: SystemRegister) -> impl Iterator<Item = &'static [AtomicU32; 2]> {
    const GOLDEN_RATIO: u32 = 0x9E37_79B9;
    let first = (register.into_bits().wrapping_mul(GOLDEN_RATIO) >> (32 - SLOTS.ilog2())) as usize;
    (first..first + SLOTS).map(|index| &CONSTANTS[index % SLOTS])
}

/// The slot that holds `register`, or the empty one where it would go.
fn slot(register: SystemRegister) -> Option<&'static [AtomicU32; 2]> {
    probes(register).find(|[held, _]| [0, register.into_bits()].contains(&held.load(Relaxed)))
}

#[inline(always)]
fn value_in([held, value]: &[AtomicU32; 2], register: SystemRegister) -> Option<u32> {
    (held.load(Relaxed) == register.into_bits()).then(|| value.load(Relaxed))
}

/// What the guest reads from `register`, if that is a constant.
pub fn constant(register: SystemRegister) -> Option<u32> {
    value_in(slot(register)?, register)
}

/// The same, if it is in the first slot tried, as the first one to be presented always is.
#[inline(always)]
pub fn constant_at_hand(register: SystemRegister) -> Option<u32> {
    value_in(probes(register).next()?, register)
}

/// False if there is no room.
pub fn present(register: SystemRegister, value: u32) -> bool {
    let Some([slot_register, slot_value]) = slot(register) else { return false };
    slot_value.store(value, Relaxed);
    // A guest that is already running finds the value with the register, or not at all.
    baton_hal::cpu::dmb();
    slot_register.store(register.into(), Relaxed);
    true
}

/// This core's own value of `register`, if it is one that a service may read.
pub fn read(register: SystemRegister) -> Option<u32> {
    macro_rules! one_of {
        ($($name:ident)*) => {
            match register {
                $(SystemRegister::$name => Some($name.read()),)*
                _ => None,
            }
        };
    }
    const CORTEX_A15: u32 = 0xC0F;
    let vfp = |index: usize| Some(world::with_vfp(read_vfp_ids)[index]);
    match register {
        SystemRegister::FPSID => vfp(0),
        SystemRegister::MVFR0 => vfp(1),
        SystemRegister::MVFR1 => vfp(2),
        SystemRegister::L2ACTLR | SystemRegister::L2PFR if MIDR.read() >> 4 & 0xFFF != CORTEX_A15 => None,
        _ => one_of! {
            MIDR CTR TCMTR TLBTR REVIDR AIDR CLIDR ACTLR CBAR DBGDIDR L2CTLR L2ECTLR L2ACTLR L2PFR
            ID_PFR0 ID_PFR1 ID_DFR0 ID_AFR0 ID_MMFR0 ID_MMFR1 ID_MMFR2 ID_MMFR3
            ID_ISAR0 ID_ISAR1 ID_ISAR2 ID_ISAR3 ID_ISAR4 ID_ISAR5
        },
    }
}

#[inline(never)]
fn read_vfp_ids() -> [u32; 3] {
    let (fpsid, mvfr0, mvfr1);
    // SAFETY: these can be read even while VFP is disabled, and reading them changes nothing.
    unsafe {
        asm!(".fpu neon-vfpv4", "vmrs {}, fpsid", "vmrs {}, mvfr0", "vmrs {}, mvfr1", out(reg) fpsid, out(reg) mvfr0,
            out(reg) mvfr1, options(nostack, preserves_flags));
    }
    [fpsid, mvfr0, mvfr1]
}
