//! A Linux process that measures the core that it runs on. The same file runs on the model and on a real board.
//!
//! `baton-probe TRIES CASE...` prints a line for each case: its name, the best figure of so many tries, and the unit.
//! Each try is a window of modelled time, whose marks silicon ignores. With no cases it only ends a fast-forward.

#![no_std]
#![no_main]

mod libc;
mod memory;
mod programs;
mod system;

use core::arch::{asm, global_asm};
use core::ffi::{CStr, c_char};
use core::fmt::{self, Write};

use memory::Memory;
use system::File;

const IDLE_MICROSECONDS: u32 = 100_000;

global_asm!(".global _start", "_start:", "mov r0, sp", "b {main}", main = sym main);

/// # Safety
/// `stack` is what Linux starts a process with: a count, and so many C strings.
unsafe extern "C" fn main(stack: *const usize) -> ! {
    // SAFETY: the caller says so.
    let arguments = unsafe { core::slice::from_raw_parts(stack.add(1).cast::<*const c_char>(), *stack) };
    // SAFETY: likewise.
    let mut words = arguments.iter().skip(1).map(|&word| unsafe { CStr::from_ptr(word) }.to_str().unwrap_or_default());
    let tries: u32 = words.next().and_then(|word| word.parse().ok()).expect("usage: baton-probe TRIES CASE...");
    mark::<2>();
    let mut memory = Memory::default();
    for case in words {
        let best = (0..tries).map(|_| measure(case, &mut memory)).min_by_key(Figure::slowness);
        writeln!({ File::OUTPUT }, "{case} {}", best.expect("it takes at least one try")).expect("cannot print");
    }
    system::exit(0)
}

fn measure(case: &str, memory: &mut Memory) -> Figure {
    let chase = |memory: &mut Memory| {
        let (chains, kib) = case.strip_prefix("chase")?.strip_suffix('k')?.split_once('-')?;
        memory.latency(chains.parse().ok()?, kib.parse().ok()?)
    };
    let idle = || Figure::Latency { steps: 1, nanoseconds: window(|| system::sleep(IDLE_MICROSECONDS)) };
    let figure = chase(memory).or_else(|| memory.bandwidth(case)).or_else(|| programs::speed(case));
    figure.or_else(|| (case == "idle").then(idle)).unwrap_or_else(|| panic!("there is no case called {case}"))
}

enum Figure {
    Latency { steps: u64, nanoseconds: u64 },
    Speed { bytes: u64, nanoseconds: u64 },
}

impl Figure {
    /// Femtoseconds for each step or byte.
    fn slowness(&self) -> u64 {
        let (&Self::Latency { steps: count, nanoseconds } | &Self::Speed { bytes: count, nanoseconds }) = self;
        nanoseconds * 1_000_000 / count.max(1)
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (thousandths, unit) = match *self {
            Self::Latency { steps, nanoseconds } => (nanoseconds * 1000 / steps, "ns"),
            Self::Speed { bytes, nanoseconds } => (bytes * 1_000_000 / nanoseconds.max(1), "MB/s"),
        };
        write!(out, "{}.{:03} {unit}", thousandths / 1000, thousandths % 1000)
    }
}

/// Does `work` in a window, and returns its nanoseconds.
fn window(work: impl FnOnce()) -> u64 {
    let start = system::nanoseconds();
    mark::<1>();
    work();
    mark::<0>();
    system::nanoseconds() - start
}

fn mark<const OPTION: u8>() {
    // SAFETY: DBG is a hint, and changes no state.
    unsafe { asm!("dbg #{}", const OPTION, in("r0") 0, in("r1") 0, options(nostack)) }
}

/// Marsaglia's xorshift, from one seed.
struct Random(u32);

impl Random {
    fn new() -> Self {
        Self(0x2545_F491)
    }

    fn next(&mut self) -> u32 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        self.0
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    let _ = writeln!({ File::ERROR }, "baton-probe: {}", info.message());
    system::exit(2)
}
