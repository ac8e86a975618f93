//! The VFP and NEON unit. HCPTR must not be trapping it.

use crate::instructions;
use zerocopy::FromZeros;

/// Its registers, in the order in which the assembly stores them.
#[derive(FromZeros)]
#[repr(C)]
pub struct Vfp {
    pub(crate) d: [u64; 32],
    fpexc: u32,
    fpscr: u32,
}

impl Vfp {
    /// Reads them, and leaves the unit enabled whatever it was.
    pub fn capture(&mut self) {
        instructions::store_vfp(self);
    }

    /// Writes them.
    pub fn load(&self) {
        instructions::load_vfp(self);
    }

    /// FPSID, MVFR0 and MVFR1.
    pub fn ids() -> [u32; 3] {
        instructions::vfp_ids()
    }
}
