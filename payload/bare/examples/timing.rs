//! Finds the timing profile from the inside, by the counter and the PMU alone.
//!
//! On each cluster that it can reach it times a loop of register instructions, at the top frequency and at each of
//! `mhz=` that the cluster has, and a chain of loads through each of `kib=`. With several CPUs it then times the loop on
//! all at once. Each loop is run once more, as a window.

#![no_std]
#![no_main]

use core::arch::asm;

use baton_bare::calls::{cluster, control, switch_clusters};
use baton_bare::cpu::{CNTFRQ, Register};
use baton_bare::machine::options;
use baton_bare::memory::{self, SCRATCH};
use baton_bare::{guest, println, register, smp, time, window};

const PMCR: Register = register!("PMCR", "p15, 0, {}, c9, c12, 0");
const PMCNTENSET: Register = register!("PMCNTENSET", "p15, 0, {}, c9, c12, 1");
const PMCCNTR: Register = register!("PMCCNTR", "p15, 0, {}, c9, c13, 0");
/// The word of the control page that reads and sets the caller's cluster's MHz.
const FREQUENCY: u32 = 0x1C;
/// Of 100 instructions each: a millisecond on a Cortex-A15 at 1,200 MHz.
const LAPS: u32 = 12_000;
const LINE: u32 = 64;
/// Loads in one lap of the chase.
const UNROLLED: u32 = 256;

guest!(main);

fn main() -> bool {
    memory::map_scratch();
    PMCNTENSET.set(1 << 31);
    PMCR.set(1);
    for _ in 0..2 {
        // The other cluster has had time to flush and go off.
        time::pause(CNTFRQ.get() / 200);
        survey();
        if !switch_clusters() {
            break;
        }
    }
    if smp::count() > 1 {
        let together = smp::Barrier::new(smp::count());
        smp::on_all(&|cpu| {
            let (ns, _) = measure(|| {
                spin();
                together.wait();
            });
            if cpu == 0 {
                println!("parallel cpus={} ns={ns}", smp::count());
            }
        });
    }
    true
}

fn survey() {
    let top = control::PAGE.read(FREQUENCY);
    for kib in options().numbers("kib") {
        let loads = (kib * 1024 / LINE).max(4096).next_multiple_of(UNROLLED);
        link(kib * 1024 / LINE);
        chase(loads);
        let (ns, cycles) = measure(|| chase(loads));
        println!("chase cluster={} kib={kib} loads={loads} ns={ns} cycles={cycles}", cluster());
    }
    for mhz in options().numbers("mhz").chain([top]) {
        control::PAGE.write(FREQUENCY, mhz);
        if control::PAGE.read(FREQUENCY) == mhz {
            // Reading the PMU traps, so the window has a loop of its own.
            let values = [cluster(), mhz];
            window::open();
            spin();
            window::close(values);
            let (ns, cycles) = measure(spin);
            println!("loop cluster={} mhz={mhz} ns={ns} cycles={cycles}", cluster());
        }
    }
}

/// The nanoseconds and the cycles that `work` takes.
fn measure(work: impl FnOnce()) -> (u64, u32) {
    let (ticks, cycles) = (time::now(), PMCCNTR.get());
    work();
    let (ticks, cycles) = (time::now() - ticks, PMCCNTR.get().wrapping_sub(cycles));
    (ticks * 1_000_000_000 / u64::from(CNTFRQ.get()), cycles)
}

fn spin() {
    // SAFETY: it only counts a register down.
    unsafe {
        asm!("2:", ".rept 98", "nop", ".endr", "subs {0}, {0}, #1", "bne 2b", inout(reg) LAPS => _, options(nostack));
    }
}

/// Makes a ring of the first `lines` lines of the scratch memory. The model has no prefetcher to mislead.
fn link(lines: u32) {
    assert!(lines * LINE <= memory::SCRATCH_SIZE, "kib= is larger than the scratch memory");
    for line in 0..lines {
        // SAFETY: `main` has mapped the scratch memory, and nothing else uses it.
        unsafe { ((SCRATCH + line * LINE) as *mut u32).write_volatile(SCRATCH + (line + 1) % lines * LINE) };
    }
}

fn chase(loads: u32) {
    // SAFETY: `link` has made every word on the way point to another.
    unsafe {
        asm!("2:", ".rept {unrolled}", "ldr {at}, [{at}]", ".endr", "subs {laps}, {laps}, #1", "bne 2b",
            at = inout(reg) SCRATCH => _, laps = inout(reg) loads / UNROLLED => _, unrolled = const UNROLLED,
            options(nostack, readonly));
    }
}
