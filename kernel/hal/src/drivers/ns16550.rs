//! A 16550 UART whose registers are a word apart. It only transmits, at the rate that the boot loader or the guest set.

use crate::Mmio;

const DATA: u32 = 0x00;
const LINE_CONTROL: u32 = 0x0C;
const LINE_STATUS: u32 = 0x14;
/// While this is set, the data register's address is the divisor's.
const DIVISOR_LATCH: u32 = 1 << 7;
const HAS_ROOM: u32 = 1 << 5;

/// A UART.
#[derive(Clone, Copy)]
pub struct Ns16550(pub Mmio);

impl Ns16550 {
    /// Sends a byte, and says whether it could. A guest may be using the UART too, and may have stopped it, so the wait
    /// ends after so many `looks`.
    pub fn send(self, byte: u8, looks: u32) -> bool {
        let is_ready = |_| self.0.read(LINE_STATUS) & HAS_ROOM != 0 && self.0.read(LINE_CONTROL) & DIVISOR_LATCH == 0;
        (0..looks).any(is_ready).then(|| self.0.write(DATA, byte.into())).is_some()
    }
}
