//! The TUBE, which turns stores into trace events. Each core has its own copy of the registers.

use crate::Mmio;

const CHARACTER: u32 = 0x18;

/// One TUBE.
#[derive(Clone, Copy)]
pub struct Tube(pub Mmio);

impl Tube {
    /// Emits `message` with `time` as data0, `key` as data1 and zero as data2.
    pub fn event(self, message: &str, time: u64, key: u32) {
        for (offset, word) in (0..).step_by(4).zip([time as u32, (time >> 32) as u32, key, 0, 0, 0]) {
            self.0.write(offset, word);
        }
        for byte in message.bytes().chain([0]) {
            self.0.write(CHARACTER, byte.into());
        }
    }
}
