//! Workloads for measuring switches from outside. The exported symbols are addresses for the emulator to watch.

use core::arch::{asm, global_asm};
use core::sync::atomic::{AtomicBool, Ordering};

use baton_bare::calls::{cluster, psci};
use baton_bare::cpu::{self, PMCNTENSET, PMCR};
use baton_bare::machine::options;
use baton_bare::smp::{self, Barrier};
use baton_bare::time::{Timer, now};
use baton_bare::{gic, println, register};

/// How many turns of the busy loop lie between two looks at the cluster.
const SPINS: u32 = 2_000;

global_asm!(
    ".arch_extension virt",
    ".global timed_switch, bench_switch_call, bench_switch_return, bench_busy, bench_busy_end",
    "timed_switch:",
    "    mov     r0, #0",
    "bench_switch_call:",
    "    hvc     #1",
    "bench_switch_return:",
    "    bx      lr",
    "bench_busy:",
    "    subs    r0, r0, #1",
    "    bne     bench_busy",
    "    yield",
    "    bx      lr",
    "bench_busy_end:",
);

unsafe extern "C" {
    safe fn timed_switch() -> i32;
    safe fn bench_busy(spins: u32);
}

/// Makes `HVC #1` calls on the boot CPU, asleep in between so that the outbound cluster has time to go down.
pub fn request() {
    let gap = options().number("gap").unwrap_or(200_000);
    beside_busy_cpus(|| {
        gic::enable(Timer::VIRTUAL.interrupt, 0xA0);
        for index in 0..count() {
            sleep(gap);
            let (from, start) = (cluster(), now());
            assert_eq!(timed_switch(), 0, "switching is not supported");
            let ticks = now() - start;
            assert_ne!(cluster(), from, "the caller did not move");
            println!("bench switch index={index} from={from} ticks={ticks}");
        }
        sleep(gap);
    });
}

/// Computes until the boot CPU has seen its cluster change often enough or, with no traps at all, for a time.
pub fn stay_busy() {
    let duration = options().number("ticks");
    beside_busy_cpus(|| {
        let start = now();
        if let Some(ticks) = duration {
            while now() - start < ticks.into() {
                bench_busy(SPINS);
            }
            return;
        }
        for _ in 0..count() {
            let from = cluster();
            while cluster() == from {
                bench_busy(SPINS);
            }
        }
        println!("bench busy switches={} ticks={}", count(), now() - start);
    });
}

pub fn compute_for_ever() -> ! {
    loop {
        bench_busy(SPINS);
    }
}

fn count() -> u32 {
    options().number("count").unwrap_or(10)
}

fn sleep(ticks: u32) {
    let deadline = Timer::VIRTUAL.start(ticks);
    while now() < deadline {
        cpu::wait_for_interrupt();
    }
    Timer::VIRTUAL.stop();
    while let Some(acknowledged) = gic::acknowledge() {
        gic::end(acknowledged);
    }
}

fn beside_busy_cpus(body: impl FnOnce()) {
    let cpus = options().number("cpus").map_or(smp::count(), |cpus| (cpus as usize).clamp(1, smp::count()));
    let (ready, done) = (Barrier::new(cpus), AtomicBool::new(false));
    let compute = |_| {
        use_units();
        ready.wait();
        while !done.load(Ordering::Relaxed) {
            bench_busy(SPINS);
        }
    };
    smp::scope(&compute, || {
        (1..cpus).for_each(|cpu| assert_eq!(smp::start(cpu), psci::SUCCESS, "CPU_ON of cpu {cpu}"));
        use_units();
        ready.wait();
        bench_begin();
        body();
        bench_end();
        done.store(true, Ordering::Relaxed);
    });
}

/// Puts to use what `units=` names.
pub fn use_units() {
    let Some(units) = options().text("units") else { return };
    assert!(matches!(units, "vfp" | "all"), "units={units} is not vfp or all");
    cpu::enable_vfp();
    // SAFETY: compiled code never uses the floating-point registers.
    unsafe { asm!(".fpu neon", "vmov.i8 d0, #1") };
    if units == "all" {
        PMCNTENSET.set(1 << 31);
        PMCR.set(1);
        register!("DBGBVR0", "p14, 0, {}, c0, c0, 4").set(0);
        register!("DBGBCR0", "p14, 0, {}, c0, c0, 5").set(cpu::BREAK_ON_WORD);
    }
}

/// Called once every CPU is in its loop.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn bench_begin() {
    println!("bench begin");
}

/// Called after the last switch.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn bench_end() {
    println!("bench end");
}
