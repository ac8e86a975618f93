//! The latency and the bandwidth of memory, by the methods of ramlat and tinymembench.

use core::arch::{asm, global_asm};

use crate::libc::LIBC;
use crate::{Figure, Random, window};

const PAGE: usize = 4096;
const LINE: usize = 64;
const SIZE: usize = 16 << 20;
/// What a pass moves: several times the larger L2. Source and destination fall in different sets of every cache.
const PASS: usize = 7 << 20;
const SOURCE: usize = 0xA_AA80;
const DESTINATION: usize = (8 << 20) + 0x5_5500;
/// Enough that a timer interrupt is a small part of a chase through L2.
const STEPS: usize = 1 << 17;
/// Steps in one lap of a chase.
const UNROLLED: usize = 16;
/// How far apart eight chains start. They then stay in one page at each step.
const CHAIN_SPACING: usize = 256;

#[repr(align(4096))]
struct Area([u8; SIZE]);

static mut AREA: Area = Area([0; SIZE]);

type Routine = unsafe extern "C" fn(*mut u8, *const u8, usize);

global_asm!(include_str!("loops.s"));

unsafe extern "C" {
    fn byte_scan(destination: *mut u8, source: *const u8, length: usize);
    fn word_scan(destination: *mut u8, source: *const u8, length: usize);
    fn neon_read(destination: *mut u8, source: *const u8, length: usize);
    fn neon_read_pld(destination: *mut u8, source: *const u8, length: usize);
    fn neon_copy(destination: *mut u8, source: *const u8, length: usize);
    fn neon_copy_pld(destination: *mut u8, source: *const u8, length: usize);
    fn neon_fill(destination: *mut u8, source: *const u8, length: usize);
}

#[derive(Default)]
pub struct Memory {
    is_mapped: bool,
}

impl Memory {
    /// Its pages are first touched in a random order, so that they lie scattered, as they do on a system that has been
    /// up for a while. A fresh one would hand them out in a row, and they would never compete for a cache's sets.
    fn area(&mut self) -> *mut u8 {
        // SAFETY: it only takes the address.
        let area = unsafe { (&raw mut AREA.0).cast::<u8>() };
        if !core::mem::replace(&mut self.is_mapped, true) {
            let (mut pages, mut random) =
                (core::array::from_fn::<_, { SIZE / PAGE }, _>(|page| page as u16), Random::new());
            for last in (0..pages.len()).rev() {
                pages.swap(last, random.next() as usize % (last + 1));
                // SAFETY: the page is in the area, to which there is no reference.
                unsafe { area.add(usize::from(pages[last]) * PAGE).write_volatile(1) };
            }
        }
        area
    }

    /// The speed of the routine of this name, if there is one.
    pub fn bandwidth(&mut self, name: &str) -> Option<Figure> {
        let routine: Option<Routine> = match name {
            "byte-scan" => Some(byte_scan),
            "word-scan" => Some(word_scan),
            "neon-read" => Some(neon_read),
            "neon-read-pld" => Some(neon_read_pld),
            "neon-copy" => Some(neon_copy),
            "neon-copy-pld" => Some(neon_copy_pld),
            "neon-fill" => Some(neon_fill),
            "memcpy" | "memset" | "memchr" => None,
            _ => return None,
        };
        let area = self.area();
        let (destination, source) = (area.wrapping_add(DESTINATION), area.wrapping_add(SOURCE));
        // SAFETY: both parts are in the area, and apart. The soft-float target keeps nothing in NEON's registers.
        let pass = || unsafe {
            match (routine, name) {
                (Some(routine), _) => routine(destination, source, PASS),
                (_, "memcpy") => _ = (LIBC.memcpy)(destination, source, PASS),
                (_, "memset") => _ = (LIBC.memset)(destination, 0xCC, PASS),
                _ => assert!((LIBC.memchr)(source, 0, PASS).is_null()),
            }
        };
        // SAFETY: likewise. The scans then find no zero.
        unsafe { (LIBC.memset)(source, 0xCC, PASS) };
        pass();
        Some(Figure::Speed { bytes: PASS as u64, nanoseconds: window(pass) })
    }

    /// The time of a step along one chain of pointers or eight, through `kib`, which is a power of two.
    pub fn latency(&mut self, chains: usize, kib: usize) -> Option<Figure> {
        if !matches!(chains, 1 | 8) || !kib.is_power_of_two() || !(4..=SIZE / 1024).contains(&kib) {
            return None;
        }
        let (area, lines) = (self.area(), kib * 1024 / LINE);
        // The lines come in the order of their reversed numbers, so each step is as far from the last as can be.
        let line =
            |place: usize| area.wrapping_add(((place % lines).reverse_bits() >> (usize::BITS - lines.ilog2())) * LINE);
        for place in 0..lines {
            // SAFETY: the line is in the area.
            unsafe { line(place).cast::<*mut u8>().write_volatile(line(place + 1)) };
        }
        let mut heads = core::array::from_fn(|chain| area.wrapping_add(chain * CHAIN_SPACING));
        let mut run = || chase(&mut heads, chains);
        run();
        Some(Figure::Latency { steps: STEPS as u64, nanoseconds: window(run) })
    }
}

fn chase(heads: &mut [*mut u8; 8], chains: usize) {
    let [a, b, c, d, e, f, g, h] = heads;
    // SAFETY: every head is the start of a line, and every line starts with a pointer to another.
    unsafe {
        if chains == 1 {
            asm!("2:", ".rept {unrolled}", "ldr {0}, [{0}]", ".endr", "subs {1}, {1}, #1", "bne 2b",
                inout(reg) *a, inout(reg) STEPS / UNROLLED => _, unrolled = const UNROLLED, options(nostack, readonly));
        } else {
            asm!("2:", ".rept {unrolled}", "ldr {0}, [{0}]", "ldr {1}, [{1}]", "ldr {2}, [{2}]", "ldr {3}, [{3}]",
                "ldr {4}, [{4}]", "ldr {5}, [{5}]", "ldr {6}, [{6}]", "ldr {7}, [{7}]", ".endr",
                "subs {8}, {8}, #1", "bne 2b",
                inout(reg) *a, inout(reg) *b, inout(reg) *c, inout(reg) *d, inout(reg) *e, inout(reg) *f,
                inout(reg) *g, inout(reg) *h, inout(reg) STEPS / UNROLLED => _, unrolled = const UNROLLED,
                options(nostack, readonly));
        }
    }
}
