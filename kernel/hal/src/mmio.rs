//! Device registers.

use crate::instructions::{load, load_byte, store};

/// A block of device registers. It is `Copy`, as every core shares the GIC and the TUBEs, which bank their registers.
#[derive(Clone, Copy, Debug)]
pub struct Mmio(u32);

impl Mmio {
    /// The registers at `base`.
    ///
    /// # Safety
    /// Every offset that is later used must be a register of a device that is mapped there, and that cannot write to
    /// the caller's memory.
    pub const unsafe fn new(base: u32) -> Self {
        Self(base)
    }

    /// Reads a word.
    #[inline]
    pub fn read(self, offset: u32) -> u32 {
        // SAFETY: the caller of `new` vouched for the address.
        unsafe { load(self.0.wrapping_add(offset)) }
    }

    /// Reads a byte.
    #[inline]
    pub fn read_byte(self, offset: u32) -> u8 {
        // SAFETY: the caller of `new` vouched for the address.
        unsafe { load_byte(self.0.wrapping_add(offset)) }
    }

    /// Writes a word.
    #[inline]
    pub fn write(self, offset: u32, value: u32) {
        // SAFETY: the caller of `new` vouched for the address.
        unsafe { store(self.0.wrapping_add(offset), value) }
    }

    /// Writes a byte.
    #[inline]
    pub fn write_byte(self, offset: u32, value: u8) {
        // SAFETY: the caller of `new` vouched for the address.
        unsafe { store(self.0.wrapping_add(offset), value) }
    }

    /// Reads a word, and writes back what `change` makes of it. The caller keeps other cores out.
    pub fn modify(self, offset: u32, change: impl FnOnce(u32) -> u32) {
        self.write(offset, change(self.read(offset)));
    }
}
