//! Which part this core is, for the few things that depend on it.

use baton_hal::registers::{MIDR, REVIDR};

const CORTEX_A7: u32 = 0x410F_C070;
const CORTEX_A15: u32 = 0x410F_C0F0;

/// MIDR, without its variant and revision.
fn part() -> u32 {
    MIDR.read() & 0xFF0F_FFF0
}

pub fn is_cortex_a15() -> bool {
    part() == CORTEX_A15
}

/// Whether it has erratum 766422, under which HSR may name the wrong register for a store in Thumb.
pub fn garbles_thumb_stores() -> bool {
    const R0P4: u32 = 0x04;
    MIDR.read() == CORTEX_A15 | R0P4
}

/// Whether it is one of QEMU's own. Both real cores have a REVIDR, as our model's do, and QEMU gives MIDR in its place.
pub fn is_stock_qemu() -> bool {
    [CORTEX_A7, CORTEX_A15].contains(&part()) && REVIDR.read() == MIDR.read()
}
