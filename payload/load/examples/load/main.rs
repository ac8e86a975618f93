//! A Linux process that marks windows of modelled time, and runs jobs that have deadlines.
//!
//! | Arguments | Effect |
//! |---|---|
//! | `warm` | Ends a fast-forward |
//! | `open`, `close` | Starts or ends a window |
//! | `jobs CPUS END [RELEASE DEADLINE LAPS]...` | Runs up to 255 jobs in order, on each of so many CPUs, in a window |
//!
//! Times are microseconds from the start. A late job still runs, so the work is the same at any speed. The window lasts
//! at least until `END`, and its values are how many jobs there were and how many missed their deadlines.

#![no_std]
#![no_main]

mod linux;

use core::arch::{asm, global_asm};
use core::ffi::{CStr, c_char};

/// Larger than L1 and smaller than either L2, so that a move costs some misses.
const WORKING_SET: usize = 64 << 10;

global_asm!(".global _start", "_start:", "mov r0, sp", "b {main}", main = sym main);

/// # Safety
/// `stack` is what Linux starts a process with: a count, and so many C strings.
unsafe extern "C" fn main(stack: *const usize) -> ! {
    // SAFETY: the caller says so.
    let arguments = unsafe { core::slice::from_raw_parts(stack.add(1).cast::<*const c_char>(), *stack) };
    // SAFETY: likewise.
    let mut words = arguments.iter().skip(1).map(|&word| unsafe { CStr::from_ptr(word) }.to_str().unwrap());
    match words.next() {
        Some("warm") => mark::<2>([0; 2]),
        Some("open") => mark::<1>([0; 2]),
        Some("close") => mark::<0>([0; 2]),
        Some("jobs") => share_out(words.map(|word| word.parse().unwrap())),
        _ => panic!(),
    }
    linux::exit(0)
}

fn mark<const OPTION: u8>(values: [u32; 2]) {
    // SAFETY: DBG is a hint, and changes no state.
    unsafe { asm!("dbg #{}", const OPTION, in("r0") values[0], in("r1") values[1], options(nostack)) }
}

fn share_out(mut numbers: impl ExactSizeIterator<Item = u32>) {
    /// Time for the workers to start, and for a policy to forget that they did.
    const LEAD: u64 = 150_000;
    let (cpus, end) = (numbers.next().unwrap(), numbers.next().unwrap());
    let jobs = numbers.len() as u32 / 3;
    let start = linux::now() + LEAD;
    for cpu in 1..cpus {
        if linux::fork() {
            linux::exit(work(cpu, start, numbers, || ()));
        }
    }
    let own = work(0, start, numbers, || mark::<1>([0; 2]));
    let missed = u32::from(own) + (1..cpus).map(|_| u32::from(linux::wait())).sum::<u32>();
    linux::sleep_until(start + u64::from(end));
    mark::<0>([jobs * cpus, missed]);
}

/// Runs the jobs on `cpu`, and says how many were late.
fn work(cpu: u32, start: u64, mut numbers: impl Iterator<Item = u32>, at_start: impl FnOnce()) -> u8 {
    let (mut memory, mut missed) = ([0u8; WORKING_SET], 0);
    linux::stay_on(cpu);
    compute(&mut memory, 1);
    linux::sleep_until(start);
    at_start();
    while let Some(release) = numbers.next() {
        let (deadline, laps) = (numbers.next().unwrap(), numbers.next().unwrap());
        linux::sleep_until(start + u64::from(release));
        compute(&mut memory, laps);
        missed += u8::from(linux::now() > start + u64::from(deadline));
    }
    missed
}

/// Each lap is 256 instructions, and updates the next line of `memory`.
fn compute(memory: &mut [u8; WORKING_SET], laps: u32) {
    // SAFETY: the offset is masked to stay inside `memory`.
    unsafe {
        asm!(
            "2:  ldrb {value}, [{memory}, {offset}]",
            ".rept 250",
            "    add {value}, {value}, {laps}",
            ".endr",
            "    strb {value}, [{memory}, {offset}]",
            "    add {offset}, {offset}, #64",
            "    bic {offset}, {offset}, #{size}",
            "    subs {laps}, {laps}, #1",
            "    bhi 2b",
            memory = in(reg) memory.as_mut_ptr(), offset = inout(reg) 0u32 => _, value = out(reg) _,
            laps = inout(reg) laps => _, size = const WORKING_SET, options(nostack),
        );
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    linux::complain("usage: baton-load warm | open | close | jobs CPUS END [RELEASE DEADLINE LAPS]...\n");
    linux::exit(2)
}
