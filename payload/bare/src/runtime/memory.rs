//! The guest's address space, in short descriptors.
//!
//! | Virtual | Is |
//! |---|---|
//! | [`IMAGE`], 2 MiB | the program, cached |
//! | [`SCRATCH`], 4 MiB | spare RAM, cached, once [`map_scratch`] has run |
//! | [`WINDOW`], 1 MiB | whatever [`map_window`] last put there |
//! | everything else | the same physical address, as a device |

use core::arch::asm;

use crate::cpu::{self, DCCIMVAC, TLBIALLIS, TTBR0};
use crate::machine::machine;

/// Where the program is linked.
pub const IMAGE: u32 = 0x3000_0000;
/// Where [`map_scratch`] puts spare RAM.
pub const SCRATCH: u32 = 0x3040_0000;
/// A section that tests map as they please.
pub const WINDOW: u32 = 0x3080_0000;
/// Twice the largest L2 cache.
pub const SCRATCH_SIZE: u32 = 4 * SECTION;
/// What one first-level descriptor maps.
pub const SECTION: u32 = 1 << 20;

/// Shareable device, never executed, open to both privilege levels.
pub(crate) const DEVICE_SECTION: u32 = 0x0C16;
/// Shareable, write-back and write-allocate, open to both privilege levels.
pub const NORMAL_SECTION: u32 = 0x1_1C0E;
/// The same for a small page.
pub(crate) const NORMAL_PAGE: u32 = 0x47E;
/// TTBR0's attributes for shareable write-back table walks.
pub const CACHED_WALKS: u32 = 0x6A;

/// A first-level table of short descriptors.
pub type FirstLevel = [u32; 4096];

unsafe extern "C" {
    static mut first_level: FirstLevel;
    safe static change_tables: [u8; 0];
}

/// The table that every CPU starts with.
pub fn table() -> *mut FirstLevel {
    &raw mut first_level
}

/// The physical address of something in the image.
pub fn physical<T>(pointer: *const T) -> u32 {
    // SAFETY: the boot code wrote this descriptor, and nothing changes it. It points just past the table itself.
    let second_level = unsafe { (*table())[(IMAGE / SECTION) as usize] } & !0x3FF;
    let table_address = second_level - size_of::<FirstLevel>() as u32;
    (pointer.addr() as u32).wrapping_sub(table().addr() as u32).wrapping_add(table_address)
}

/// Maps [`SCRATCH`], and returns its physical address, at which it can be read uncached.
pub fn map_scratch() -> u32 {
    let base = physical(IMAGE as *const u8).next_multiple_of(SECTION) + 2 * SECTION;
    assert!(u64::from(base + SCRATCH_SIZE) <= machine().memory_end, "no room for scratch memory after the image");
    for offset in (0..SCRATCH_SIZE).step_by(SECTION as usize) {
        describe(SCRATCH + offset, (base + offset) | NORMAL_SECTION);
    }
    base
}

/// Gives [`WINDOW`] a new first-level descriptor, on every CPU.
pub fn map_window(descriptor: u32) {
    describe(WINDOW, descriptor);
}

fn describe(address: u32, descriptor: u32) {
    // SAFETY: the index is inside the table.
    let entry = unsafe { &raw mut (*table())[(address / SECTION) as usize] };
    // SAFETY: callers name addresses outside the image, where no Rust object lives.
    unsafe { entry.write_volatile(descriptor) };
    DCCIMVAC.set(entry.addr() as u32);
    cpu::synchronize();
    TLBIALLIS.set(0);
    cpu::synchronize();
}

/// Runs `body` on this CPU under other translation tables.
///
/// # Safety
///
/// The tables must map the image as it is mapped now, its first page at its physical address too, and every device
/// that `body` uses.
pub unsafe fn with_tables<R>(control: u32, base: u64, body: impl FnOnce() -> R) -> R {
    let change = |control: u32, base: u64| {
        // SAFETY: the routine runs where both sets of tables map it one to one, and uses no memory.
        unsafe {
            asm!(
                "blx {routine}",
                routine = in(reg) physical(&raw const change_tables),
                in("r0") control, in("r2") base as u32, in("r3") (base >> 32) as u32,
                out("r1") _, out("r12") _, out("lr") _,
            );
        }
    };
    let usual = TTBR0.get();
    change(control, base);
    let result = body();
    change(0, usual.into());
    result
}
