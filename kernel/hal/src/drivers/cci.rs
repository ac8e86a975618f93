//! The CCI-400, which keeps the two clusters coherent.

use crate::Mmio;

const STATUS: u32 = 0xC;
const CHANGE_PENDING: u32 = 1;
const SNOOPS_AND_DVM: u32 = 0b11;

/// The interconnect.
#[derive(Clone, Copy)]
pub struct Cci(pub Mmio);

impl Cci {
    /// Turns snoops and TLB and cache broadcasts to `port` on or off, and waits until that is so. Several cores may
    /// ask for the same at once.
    pub fn set_port(self, port: u32, on: bool) {
        let control = 0x1000 * (port + 1);
        let wanted = if on { SNOOPS_AND_DVM } else { 0 };
        if self.0.read(control) & SNOOPS_AND_DVM != wanted {
            self.0.write(control, wanted);
            // The status register is in another page, so only reading back orders the write before the poll.
            self.0.read(control);
        }
        while self.0.read(STATUS) & CHANGE_PENDING != 0 {
            core::hint::spin_loop();
        }
    }
}
