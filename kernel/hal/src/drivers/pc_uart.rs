//! A 16550 UART as a PC has it, with its registers a byte apart. It runs at the rate that the boot loader set.

use crate::Mmio;

const DATA: u32 = 0;
const INTERRUPT_ENABLE: u32 = 1;
const FIFO_CONTROL: u32 = 2;
const LINE_STATUS: u32 = 5;
const HAS_INPUT: u8 = 1 << 0;
const HAS_ROOM: u8 = 1 << 5;
const IS_DRAINED: u8 = 1 << 6;

/// A UART.
#[derive(Clone, Copy)]
pub struct PcUart(pub Mmio);

impl PcUart {
    /// Turns on the FIFOs, and an interrupt when there is input.
    pub fn initialise(self) {
        self.0.write_byte(FIFO_CONTROL, 1);
        self.0.write_byte(INTERRUPT_ENABLE, 1);
    }

    /// Sends a byte.
    pub fn send(self, byte: u8) {
        self.wait_for(HAS_ROOM);
        self.0.write_byte(DATA, byte);
    }

    /// Waits until all that was sent has left.
    pub fn drain(self) {
        self.wait_for(IS_DRAINED);
    }

    /// The next byte of input, if there is one.
    pub fn receive(self) -> Option<u8> {
        (self.0.read_byte(LINE_STATUS) & HAS_INPUT != 0).then(|| self.0.read_byte(DATA))
    }

    fn wait_for(self, status: u8) {
        while self.0.read_byte(LINE_STATUS) & status == 0 {
            core::hint::spin_loop();
        }
    }
}
