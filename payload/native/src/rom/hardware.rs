//! Device access, cache flushes, and a lock that needs no coherency.

use core::arch::asm;
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use super::{MAX_CORES, Slot};

/// Reads a device register.
pub fn read(address: u32) -> u32 {
    // SAFETY: callers pass addresses from the board description.
    unsafe { (address as *const u32).read_volatile() }
}

/// Writes a device register.
pub fn write(address: u32, value: u32) {
    // SAFETY: callers pass addresses from the board description.
    unsafe { (address as *mut u32).write_volatile(value) }
}

pub(super) fn print(uart: u32, text: &str) {
    write(uart + 0x30, 0x301);
    for byte in text.bytes() {
        while read(uart + 0x18) & 1 << 5 != 0 {}
        write(uart, byte.into());
    }
}

pub(super) fn mpidr() -> u32 {
    let value;
    // SAFETY: a read.
    unsafe { asm!("mrc p15, 0, {}, c0, c0, 5", out(reg) value) };
    value
}

/// Sleeps until an interrupt is pending.
pub fn wait_for_interrupt() {
    // SAFETY: it only waits.
    unsafe { asm!("dsb", "wfi") };
}

/// Lets another core get on.
pub fn relax() {
    // SAFETY: a hint.
    unsafe { asm!("yield") };
}

/// Sleeps until reset.
pub fn sleep_for_ever() -> ! {
    loop {
        wait_for_interrupt();
    }
}

/// Sets or clears ACTLR.SMP.
pub fn set_coherent(on: bool) {
    let value: u32;
    // SAFETY: none of the ROM's own data is cached.
    unsafe {
        asm!("mrc p15, 0, {}, c1, c0, 1", out(reg) value);
        asm!("mcr p15, 0, {}, c1, c0, 1", "isb", "dsb", in(reg) value & !(1 << 6) | u32::from(on) << 6);
    }
}

/// Cleans and invalidates one level of data cache, counted from 0.
pub fn flush(level: u32) {
    let geometry: u32;
    // SAFETY: cleaning loses nothing.
    unsafe {
        asm!("dsb", "mcr p15, 2, {0}, c0, c0, 0", "isb", "mrc p15, 1, {0}, c0, c0, 0", inout(reg) level << 1 => geometry);
        let (last_way, last_set) = (geometry >> 3 & 0x3FF, geometry >> 13 & 0x7FFF);
        for way in 0..=last_way {
            for set in 0..=last_set {
                let line = way.unbounded_shl(last_way.leading_zeros()) | set << ((geometry & 7) + 4) | level << 1;
                asm!("mcr p15, 0, {}, c7, c14, 2", in(reg) line);
            }
        }
        asm!("dsb");
    }
}

/// Lamport's bakery lock.
pub(super) struct Bakery([AtomicU32; MAX_CORES]);

impl Bakery {
    const CHOOSING: u32 = u32::MAX;

    pub const fn new() -> Self {
        Self([const { AtomicU32::new(0) }; MAX_CORES])
    }

    pub fn reset(&self) {
        self.0.iter().for_each(|ticket| ticket.store(0, SeqCst));
    }

    pub fn hold<R>(&self, body: impl FnOnce() -> R) -> R {
        let me = Slot::current().0;
        self.0[me].store(Self::CHOOSING, SeqCst);
        let drawn = self.0.iter().map(|ticket| ticket.load(SeqCst)).filter(|&ticket| ticket != Self::CHOOSING);
        let mine = drawn.max().unwrap_or(0) + 1;
        self.0[me].store(mine, SeqCst);
        for (other, ticket) in self.0.iter().enumerate() {
            let is_ahead = |ticket| ticket == Self::CHOOSING || ticket != 0 && (ticket, other) < (mine, me);
            while is_ahead(ticket.load(SeqCst)) {
                relax();
            }
        }
        let result = body();
        self.0[me].store(0, SeqCst);
        result
    }
}
