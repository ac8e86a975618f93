//! This core's caches.

use crate::registers::{CCSIDR, CSSELR, DCCISW, secure};
use crate::{Geometry, cpu};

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
