//! The few system calls that the program makes. It is built like the firmware, with no C library.

use core::arch::asm;

const EXIT: u32 = 1;
const FORK: u32 = 2;
const WRITE: u32 = 4;
const WAIT4: u32 = 114;
const SCHED_SETAFFINITY: u32 = 241;
const CLOCK_GETTIME: u32 = 263;
const CLOCK_NANOSLEEP: u32 = 265;
const MONOTONIC: u32 = 1;
const ABSOLUTE: u32 = 1;
const STANDARD_ERROR: u32 = 2;

/// # Safety
/// Every argument that the call takes for a pointer must be one that it may use so.
unsafe fn call(number: u32, [first, second, third, fourth]: [u32; 4]) -> i32 {
    let result;
    // SAFETY: Linux changes only r0, and what the caller's pointers point to.
    unsafe {
        asm!("svc #0", in("r7") number, inout("r0") first => result, in("r1") second, in("r2") third,
            in("r3") fourth, options(nostack));
    }
    result
}

pub fn exit(status: u8) -> ! {
    loop {
        // SAFETY: it takes no pointer.
        unsafe { call(EXIT, [status.into(), 0, 0, 0]) };
    }
}

pub fn complain(text: &str) {
    // SAFETY: it only reads the text.
    unsafe { call(WRITE, [STANDARD_ERROR, text.as_ptr() as u32, text.len() as u32, 0]) };
}

/// Whether this is the child.
pub fn fork() -> bool {
    // SAFETY: it takes no pointer.
    let child = unsafe { call(FORK, [0; 4]) };
    assert!(child >= 0);
    child == 0
}

/// The exit status of the next child to end.
pub fn wait() -> u8 {
    let mut status = 0u32;
    // SAFETY: it writes one word.
    let child = unsafe { call(WAIT4, [u32::MAX, (&raw mut status) as u32, 0, 0]) };
    assert!(child > 0 && status & 0xFF == 0);
    (status >> 8) as u8
}

pub fn stay_on(cpu: u32) {
    let mask = 1u32 << cpu;
    // SAFETY: it reads one word.
    assert!(unsafe { call(SCHED_SETAFFINITY, [0, 4, (&raw const mask) as u32, 0]) } == 0);
}

/// Microseconds since the boot.
pub fn now() -> u64 {
    let mut time = [0u32; 2];
    // SAFETY: it writes the seconds and the nanoseconds.
    unsafe { call(CLOCK_GETTIME, [MONOTONIC, (&raw mut time) as u32, 0, 0]) };
    u64::from(time[0]) * 1_000_000 + u64::from(time[1] / 1000)
}

pub fn sleep_until(microseconds: u64) {
    let time = [(microseconds / 1_000_000) as u32, (microseconds % 1_000_000) as u32 * 1000];
    // SAFETY: it reads the seconds and the nanoseconds.
    unsafe { call(CLOCK_NANOSLEEP, [MONOTONIC, ABSOLUTE, (&raw const time) as u32, 0]) };
}
