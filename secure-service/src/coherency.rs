//! A core's way into and out of its cluster's coherency, with the steps that its [`Profile`] adds.

use crate::errata::Profile;
use baton_hal::board::Board;
use baton_hal::registers::secure::{ACTLR, ACTLR2};
use baton_hal::registers::{L2ACTLR, L2PFR, MIDR, REVIDR, TLBIMVA};
use baton_hal::{cache, cpu};

const SMP: u32 = 1 << 6;

#[inline(never)]
fn profile() -> Profile {
    Profile::of(MIDR.read(), REVIDR.read())
}

/// Applies the calling core's workarounds, and makes it coherent.
///
/// # Safety
/// The core has just left reset on `board`, in the secure world. Its MMU and caches are off and empty.
pub unsafe fn join(board: &Board) {
    let profile = profile();
    // SAFETY: the caller vouches for the state of the core.
    unsafe {
        baton_apply_errata(&profile);
        set_coherent(true, &profile, board.gic.distributor);
    }
}

/// Takes the calling core out of coherency.
///
/// # Safety
/// The core is in the secure world on `board`, with the GIC mapped. Its data cache is clean, and stays off.
pub unsafe fn leave(board: &Board) {
    let profile = profile();
    // SAFETY: the caller has nothing in the cache to lose.
    unsafe { set_coherent(false, &profile, board.gic.distributor) };
    if profile.tlb_after_smp {
        // Any address will do.
        TLBIMVA.write(0);
        cpu::dsb();
    }
}

/// Cleans and invalidates the L2, for the last core of a cluster.
pub fn flush_l2() {
    const NO_PREFETCH: u32 = 0x400;
    if profile().stop_prefetch {
        L2PFR.write(NO_PREFETCH);
        cpu::isb();
    }
    cache::clean_level(1);
}

/// It has a symbol of its own, so that a test can cut it out and see the model object.
///
/// # Safety
/// As for [`join`].
#[unsafe(no_mangle)]
#[inline(never)]
unsafe fn baton_apply_errata(profile: &Profile) {
    // SAFETY: the bits change how the core uses its caches, which hold nothing yet.
    unsafe {
        ACTLR.write(ACTLR.read() | profile.actlr);
        // Only some cores have the other two registers.
        if profile.actlr2 != 0 {
            ACTLR2.write(ACTLR2.read() | profile.actlr2);
        }
    }
    // The L2 should be idle for a write, so a core that finds the bits set by the first of its cluster makes none.
    if profile.l2actlr != 0 && L2ACTLR.read() & profile.l2actlr != profile.l2actlr {
        L2ACTLR.write(L2ACTLR.read() | profile.l2actlr);
    }
    cpu::isb();
}

/// # Safety
/// As for [`cache::set_coherent`]. A register that a read does not change is mapped at `device`.
#[inline(never)]
unsafe fn set_coherent(coherent: bool, profile: &Profile, device: u32) {
    if !profile.read_before_smp {
        // SAFETY: the caller vouches for the cache.
        return unsafe { cache::set_coherent(coherent) };
    }
    let value = ACTLR.read() & !SMP | if coherent { SMP } else { 0 };
    // SAFETY: the caller vouches for the cache and the device. It is assembly so that the dependency survives.
    unsafe {
        core::arch::asm!(
            "ldr {word}, [{word}]",
            "and {word}, {word}, #0",
            "orr {word}, {word}, {value}",
            "mcr p15, 0, {word}, c1, c0, 1",
            word = inout(reg) device => _, value = in(reg) value, options(nostack, preserves_flags),
        );
    }
    // The change, and maintenance that other cores sent before it, must be complete before anything relies on it.
    cpu::isb();
    cpu::dsb();
}
