//! This core's caches.

use crate::board::Span;
use crate::registers::{CCSIDR, CSSELR, DCCIMVAC, DCCISW, DCCMVAC, secure};
use crate::{Geometry, cpu, instructions};

/// The shape of the cache that the CSSELR value `selector` picks.
pub fn geometry(selector: u32) -> Geometry {
    CSSELR.write(selector);
    // CCSIDR follows CSSELR only after a context synchronisation.
    cpu::isb();
    CCSIDR.read().into()
}

/// Cleans and invalidates every line of the data cache at `level`, where 0 is L1.
pub fn clean_level(level: u32) {
    let geometry = geometry(level << 1);
    // Earlier stores must be in the cache before their lines are cleaned.
    cpu::dsb();
    for way in 0..=geometry.last_way() {
        let mut operand = geometry.operand(level, way, 0);
        for _ in 0..geometry.sets() {
            DCCISW.write(operand);
            operand = operand.wrapping_add(1 << geometry.set_shift());
        }
    }
    // This level must have reached the next before that is cleaned in turn.
    cpu::dsb();
}

/// Cleans and invalidates one line by set and way.
#[inline(always)]
pub fn clean_line(operand: u32) {
    const LEVEL: u32 = 0b1110;
    DCCISW.write(operand);
    if operand & LEVEL == 0 {
        // Under erratum 814220 of the Cortex-A7, a later operation on L2 could overtake this one.
        cpu::dsb();
    }
}

/// Writes a mapped range back to memory, from whichever core's caches hold it, so that either cluster can fetch it.
pub fn clean_range(span: Span) {
    /// The data line of both cores.
    const LINE: u32 = 64;
    for line in 0..(span.base % LINE).saturating_add(span.size).div_ceil(LINE) {
        DCCMVAC.write(span.base.wrapping_add(line.wrapping_mul(LINE)));
    }
    cpu::dsb();
}

/// Reads a halfword that another may be using with its caches off. No copy of the line is there before the read, and
/// none is left by it.
///
/// # Safety
/// Memory is mapped at `address`, which is even.
pub unsafe fn read_around(address: u32) -> u16 {
    let evict = || {
        DCCIMVAC.write(address);
        cpu::dsb();
    };
    evict();
    // SAFETY: the caller vouches for the address.
    let half = unsafe { instructions::load_half(address) };
    evict();
    half
}

/// Takes this core into or out of its cluster's coherency. Only the secure world can.
///
/// # Safety
/// The core's data cache must be empty, and stay off while the core is out.
pub unsafe fn set_coherent(coherent: bool) {
    const SMP: u32 = 1 << 6;
    let others = secure::ACTLR.read() & !SMP;
    // SAFETY: the caller has nothing in the cache to lose.
    unsafe { secure::ACTLR.write(if coherent { others | SMP } else { others }) };
    // The change, and maintenance that other cores sent before it, must be complete before anything relies on it.
    cpu::isb();
    cpu::dsb();
}
