//! Device registers.

/// A block of device registers, at its physical address.
#[derive(Clone, Copy, Debug)]
pub struct Device(u32);

impl Device {
    /// The block at `base`.
    ///
    /// # Safety
    ///
    /// The offsets used with it must not reach memory that Rust code uses.
    pub const unsafe fn new(base: u32) -> Self {
        Self(base)
    }

    /// The address of the register at `offset`.
    pub fn address(self, offset: u32) -> u32 {
        self.0 + offset
    }

    /// Reads a word.
    pub fn read(self, offset: u32) -> u32 {
        self.load(offset)
    }

    /// Writes a word.
    pub fn write(self, offset: u32, value: u32) {
        self.store(offset, value);
    }

    /// Reads with an access of `T`'s size.
    pub fn load<T: Into<u32>>(self, offset: u32) -> T {
        // SAFETY: the caller of `new` vouched for the address.
        unsafe { (self.address(offset) as *const T).read_volatile() }
    }

    /// Writes with an access of `T`'s size.
    pub fn store<T: Into<u32>>(self, offset: u32, value: T) {
        // SAFETY: the caller of `new` vouched for the address.
        unsafe { (self.address(offset) as *mut T).write_volatile(value) }
    }
}
