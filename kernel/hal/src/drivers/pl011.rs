//! The PL011 UART.

use crate::Mmio;

const DATA: u32 = 0x00;
const FLAGS: u32 = 0x18;
const BUSY: u32 = 1 << 3;
const RECEIVE_EMPTY: u32 = 1 << 4;
const TRANSMIT_FULL: u32 = 1 << 5;

/// A UART.
#[derive(Clone, Copy)]
pub struct Pl011(pub Mmio);

impl Pl011 {
    /// Sets 115,200 baud from a 24 MHz clock, 8N1, and an interrupt when there is input.
    pub fn initialise(self) {
        const DIVISOR: (u32, u32) = (0x24, 13);
        const FRACTION: (u32, u32) = (0x28, 1);
        const EIGHT_BITS_AND_FIFOS: (u32, u32) = (0x2C, 0x70);
        const INTERRUPT_ON_INPUT: (u32, u32) = (0x38, 0x50);
        const ENABLE: (u32, u32) = (0x30, 0x301);
        for (register, value) in [DIVISOR, FRACTION, EIGHT_BITS_AND_FIFOS, INTERRUPT_ON_INPUT, ENABLE] {
            self.0.write(register, value);
        }
    }

    /// Sends a byte.
    pub fn send(self, byte: u8) {
        self.wait_while(TRANSMIT_FULL);
        self.0.write(DATA, byte.into());
    }

    /// Waits until all that was sent has left.
    pub fn drain(self) {
        self.wait_while(BUSY);
    }

    /// The next byte of input, if there is one.
    pub fn receive(self) -> Option<u8> {
        (self.0.read(FLAGS) & RECEIVE_EMPTY == 0).then(|| self.0.read(DATA) as u8)
    }

    fn wait_while(self, flag: u32) {
        while self.0.read(FLAGS) & flag != 0 {
            core::hint::spin_loop();
        }
    }
}

impl core::fmt::Write for Pl011 {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        text.bytes().for_each(|byte| self.send(byte));
        Ok(())
    }
}
