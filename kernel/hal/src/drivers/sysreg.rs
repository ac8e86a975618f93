//! The Versatile Express system registers.

use crate::Mmio;

const FLAGS: u32 = 0x30;
const CONFIGURATION: u32 = 0xA4;
const START_WRITE: u32 = 0b11 << 30;

/// The motherboard's registers.
#[derive(Clone, Copy)]
pub struct SystemRegisters(pub Mmio);

impl SystemRegisters {
    /// SYS_FLAGS, which outlives the reset of a core but not of the board.
    pub fn flags(self) -> u32 {
        self.0.read(FLAGS)
    }

    /// Sets bits in SYS_FLAGS.
    pub fn set_flags(self, bits: u32) {
        self.0.write(FLAGS, bits);
    }

    /// Asks for the board to be powered off.
    pub fn power_off(self) {
        self.0.write(CONFIGURATION, START_WRITE | 8 << 20);
    }

    /// Asks for the board to be reset.
    pub fn reboot(self) {
        self.0.write(CONFIGURATION, START_WRITE | 9 << 20);
    }
}
