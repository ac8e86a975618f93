//! A Linux process for the soak, which tells a CPU that has lost its wake-up from a guest that is only starved.
//!
//! One runs on each CPU, at real-time priority so that the guest's load cannot keep it waiting, and wakes fifty times a
//! second. They watch each other, and count a silence in their own beats and not on the clock. A host that is busy or
//! paused holds them all up alike, so only a CPU that sleeps on while another keeps waking is reported.
//!
//! Standard input is a file of zeros that they all share, open for writing too.

#![no_std]
#![no_main]

use core::arch::asm;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

const MAX_CPUS: usize = 8;
const BEAT_MS: u32 = 20;
/// Three seconds at the least. That is shorter than a round, so whatever could spoil a round is seen.
const MOST_MISSED: u32 = 150;

const SYS_EXIT: u32 = 1;
const SYS_WRITE: u32 = 4;
const SYS_SCHED_SETSCHEDULER: u32 = 156;
const SYS_NANOSLEEP: u32 = 162;
const SYS_MMAP2: u32 = 192;
const SYS_SCHED_SETAFFINITY: u32 = 241;
const SYS_CLOCK_GETTIME: u32 = 263;

#[repr(C)]
struct Shared {
    /// The longest time between two beats on any CPU. The soak's script reads it.
    longest_wait_ms: AtomicU32,
    started: AtomicU32,
    beats: [AtomicU32; MAX_CPUS],
}

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    const FIFO: u32 = 1;
    const PRIORITY: u32 = 90;
    const READ_AND_WRITE: u32 = 3;
    const MAP_SHARED: u32 = 1;
    // SAFETY: the first call reads one word, and the second maps a new page, in which any bits are a valid `Shared`.
    let shared = unsafe {
        let scheduled = syscall(SYS_SCHED_SETSCHEDULER, [0, FIFO, address(&PRIORITY), 0]);
        let page = syscall(SYS_MMAP2, [0, size_of::<Shared>() as u32, READ_AND_WRITE, MAP_SHARED]);
        if scheduled != 0 || !page.is_multiple_of(4096) {
            exit(2);
        }
        &*(page as *const Shared)
    };
    let cpu = shared.started.fetch_add(1, Relaxed) as usize;
    // For each CPU, its count when last seen, and our beats since that changed.
    let mut watched = [(0, 0); MAX_CPUS];
    loop {
        let before = now_ms();
        // SAFETY: both only read their arguments.
        unsafe {
            // While its CPU is off line this fails, and it beats on another.
            syscall(SYS_SCHED_SETAFFINITY, [0, 4, address(&(1u32 << cpu)), 0]);
            syscall(SYS_NANOSLEEP, [address(&[0, BEAT_MS * 1_000_000]), 0, 0, 0]);
        }
        shared.longest_wait_ms.fetch_max(now_ms().wrapping_sub(before), Relaxed);
        shared.beats[cpu].fetch_add(1, Relaxed);
        for (other, (seen, missed)) in watched.iter_mut().enumerate().take(shared.started.load(Relaxed) as usize) {
            let count = shared.beats[other].load(Relaxed);
            (*seen, *missed) = (count, if count == *seen { *missed + 1 } else { 0 });
            if *missed > MOST_MISSED {
                report(other, cpu);
            }
        }
    }
}

/// Tells the host directly, as the script may be stuck on the CPU that sleeps.
fn report(sleeper: usize, witness: usize) -> ! {
    use core::fmt::Write;
    let mut line = heapless::String::<128>::new();
    let _ = writeln!(
        line,
        "soak: failed lost wake-up: CPU {sleeper} slept on while CPU {witness} woke {MOST_MISSED} times"
    );
    // SAFETY: it reads the line.
    unsafe { syscall(SYS_WRITE, [1, line.as_ptr() as u32, line.len() as u32, 0]) };
    exit(1)
}

fn now_ms() -> u32 {
    const MONOTONIC: u32 = 1;
    let mut time = [0u32; 2];
    // SAFETY: it writes two words.
    unsafe { syscall(SYS_CLOCK_GETTIME, [MONOTONIC, time.as_mut_ptr() as u32, 0, 0]) };
    time[0].wrapping_mul(1000).wrapping_add(time[1] / 1_000_000)
}

fn exit(status: u32) -> ! {
    loop {
        // SAFETY: it touches no memory.
        unsafe { syscall(SYS_EXIT, [status, 0, 0, 0]) };
    }
}

fn address<T>(value: &T) -> u32 {
    core::ptr::from_ref(value) as u32
}

/// Makes a system call whose fifth and sixth arguments are zero.
///
/// # Safety
/// The arguments must be valid for that call.
unsafe fn syscall(number: u32, [mut first, second, third, fourth]: [u32; 4]) -> u32 {
    // SAFETY: Linux changes no register but r0, and the caller answers for memory.
    unsafe {
        asm!("svc #0", inout("r0") first, in("r1") second, in("r2") third, in("r3") fourth, in("r4") 0, in("r5") 0,
            in("r7") number, options(nostack));
    }
    first
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    exit(2)
}
