//! One CPU always has a timer interrupt due, while the others keep the hypervisor as busy as they can. Whatever keeps
//! that CPU from the guest therefore falls between two visits to `bench_timer_taken`, which the emulator watches.

use core::arch::{asm, global_asm};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use baton_bare::calls::{call, cluster, psci};
use baton_bare::cpu::{CCSIDR, CLIDR, CSSELR, DCCISW, VBAR};
use baton_bare::gic::{self, Flag, Targets, gicc, gicd};
use baton_bare::machine::{machine, options};
use baton_bare::println;
use baton_bare::random::Random;
use baton_bare::smp::{self, Barrier};
use baton_bare::time::{Timer, now, pause};

use crate::switches::use_units;

const SGI: u32 = 1;
/// The timer is the more urgent, so it never waits for the guest's own choice of an SGI.
const TIMER_PRIORITY: u8 = 0x80;
const PRIORITY: u8 = 0xA0;
/// The most times that a CPU repeats one kind of trap before it chooses another.
const LONGEST_BURST: u32 = 16;
/// With `hotplug=gentle`, how long a CPU stays off.
const GENTLE_TICKS: u32 = 20_000;

// The handler expects the CPU interface in r1. After a timer interrupt it takes one SGI too, if one waits, so that the
// senders always have a fresh one to deliver. It then makes the timer fire again, and goes to r0 with IRQs masked.
global_asm!(
    ".global delay_vectors, bench_timer_taken",
    ".balign 32",
    "delay_vectors:",
    "    .rept 6",
    "    b       vectors + (. - delay_vectors)",
    "    .endr",
    "    ldr     r3, [r1, #{iar}]",
    "    cmp     r3, #{timer}",
    "    beq     bench_timer_taken",
    "    str     r3, [r1, #{eoir}]",
    "    subs    pc, lr, #4",
    "bench_timer_taken:",
    "    mov     r2, #0",
    "    mcr     p15, 0, r2, c14, c3, 1", // CNTV_CTL
    "    isb",                            // The line has dropped before the EOI.
    "    str     r3, [r1, #{eoir}]",
    "    ldr     r3, [r1, #{iar}]",
    "    str     r3, [r1, #{eoir}]", // The GIC ignores the spurious id.
    "    mov     r2, #1",
    "    mcr     p15, 0, r2, c14, c3, 1",
    "    isb",
    "    cps     #0x13",
    "    bx      r0",
    iar = const gicc::IAR,
    eoir = const gicc::EOIR,
    timer = const Timer::VIRTUAL.interrupt,
);

unsafe extern "C" {
    safe static delay_vectors: [u8; 0];
}

static DONE: AtomicBool = AtomicBool::new(false);
static HOTPLUGS: AtomicU32 = AtomicU32::new(0);

/// Whom the traps concern.
#[derive(Clone, Copy)]
struct Aim {
    measured: usize,
    /// A CPU that is sent no SGI.
    spared: Option<usize>,
}

/// Runs the load for `ticks`, with the timer on CPU `cpu`.
pub fn measure() {
    let measured = options().number("cpu").unwrap_or(0) as usize;
    assert!(smp::count() >= 3 && measured < smp::count(), "it takes three CPUs, of which cpu= is one");
    let own = options().text("own");
    let mut others = (0..smp::count()).filter(|&cpu| cpu != measured);
    let plugged = others.next_back().expect("there are others");
    let plugger = if own == Some("cpu-on") { Some(measured) } else { others.next() };
    let gentle = options().text("hotplug") == Some("gentle");
    let aim = Aim { measured, spared: gentle.then_some(plugged) };
    let plug = || {
        if gentle {
            if smp::affinity_info(plugged) != psci::AFFINITY_OFF {
                return;
            }
            pause(GENTLE_TICKS);
        }
        HOTPLUGS.fetch_add((smp::start(plugged) == psci::SUCCESS).into(), Relaxed);
    };

    let ready = Barrier::new(smp::count() - 1);
    let job = |cpu| {
        use_units();
        gic::enable(SGI, PRIORITY);
        let mut random = Random::new(HOTPLUGS.load(Relaxed), cpu);
        if cpu == plugged {
            return burst(&mut random, aim);
        }
        ready.wait();
        if cpu != measured {
            while !DONE.load(Relaxed) {
                burst(&mut random, aim);
                (Some(cpu) == plugger).then(plug);
            }
            return;
        }
        match own {
            None => take_interrupts(|| ()),
            Some("traps") => take_interrupts(|| trap(random.word(), aim)),
            Some("cpu-on") => take_interrupts(plug),
            Some("sweep") => take_interrupts(sweep_after_each_move()),
            Some(other) => panic!("own={other} is not traps, cpu-on or sweep"),
        }
        DONE.store(true, Relaxed);
    };
    smp::scope(&job, || {
        for cpu in (1..smp::count()).filter(|&cpu| cpu != plugged) {
            assert_eq!(smp::start(cpu), psci::SUCCESS, "CPU_ON of cpu {cpu}");
        }
        job(0);
    });
    println!("bench delay hotplugs={}", HOTPLUGS.load(Relaxed));
}

/// Takes one timer interrupt after another, and does `own` once while each is due.
fn take_interrupts(mut own: impl FnMut()) {
    let (end, interface) = (now() + u64::from(options().number("ticks").unwrap_or(1_000_000)), gic::interface());
    gic::enable(Timer::VIRTUAL.interrupt, TIMER_PRIORITY);
    Timer::VIRTUAL.start(0);
    let usual = VBAR.get();
    // SAFETY: the table passes other exceptions to the usual vectors, and IRQs are only unmasked below.
    unsafe { VBAR.unlock().set((&raw const delay_vectors).addr() as u32) };
    while now() < end {
        own();
        // SAFETY: the handler uses these registers alone, and comes back to the label in this mode.
        unsafe {
            asm!(
                "adr r0, 3f", "cpsie i", "2: b 2b", "3:",
                out("r0") _, in("r1") interface.address(0), out("r2") _, out("r3") _,
            );
        }
    }
    // SAFETY: it is the table that was there.
    unsafe { VBAR.unlock().set(usual) };
    Timer::VIRTUAL.stop();
}

fn burst(random: &mut Random, aim: Aim) {
    let kind = random.word();
    (0..=random.below(LONGEST_BURST)).for_each(|_| trap(kind, aim));
    if let Some(acknowledged) = gic::acknowledge() {
        gic::end(acknowledged);
    }
}

/// One trap, of a kind that `choice` picks. Those that have a target are aimed at the measured CPU.
fn trap(choice: u32, Aim { measured, spared }: Aim) {
    // Xen keeps the UART, but its first domain may still configure any shared interrupt.
    let shared = machine().uart.map_or(32, |(_, interrupt)| interrupt);
    match choice % 10 {
        0 => _ = call(psci::VERSION, [0; 3]),
        1 => _ = smp::affinity_info(measured),
        2 => _ = Flag::Enabled.get(shared),
        3 => _ = Flag::Pending.get(shared),
        4 => Flag::Enabled.set(shared),
        5 => Flag::Enabled.clear(shared),
        6 => gic::distributor().store(gicd::IPRIORITYR + shared, PRIORITY),
        7 => gic::distributor().store(gicd::ITARGETSR + shared, gic::mask_of(measured)),
        8 => gic::send(SGI, Targets::List(gic::mask_of(measured))),
        _ => gic::send(SGI, spared.map_or(Targets::Others, |cpu| Targets::List(all_but([cpu, smp::this_cpu()])))),
    }
}

fn all_but(cpus: [usize; 2]) -> u8 {
    (0..smp::count()).filter(|cpu| !cpus.contains(cpu)).fold(0, |mask, cpu| mask | gic::mask_of(cpu))
}

/// Each call makes one trap at most: in turn a look at the cluster, and a step of a sweep that each move starts afresh.
fn sweep_after_each_move() -> impl FnMut() {
    let mut sizes = [0; 2];
    assert_eq!(CLIDR.get() >> 24 & 7, 2, "both cores have two levels of cache");
    for (level, size) in (0..).zip(&mut sizes) {
        CSSELR.set(level << 1);
        *size = CCSIDR.get();
    }
    let sweep = move || {
        (0..).zip(sizes).flat_map(|(level, size): (u32, u32)| {
            let (ways, sets) = ((size >> 3 & 0x3FF) + 1, (size >> 13 & 0x7FFF) + 1);
            let (way_shift, set_shift) = ((ways - 1).leading_zeros(), (size & 7) + 4);
            (0..ways * sets).rev().map(move |step| (step % ways) << way_shift | (step / ways) << set_shift | level << 1)
        })
    };
    let (mut home, mut operands, mut looks) = (cluster(), sweep(), false);
    move || {
        looks = !looks;
        if !looks {
            operands.next().inspect(|&operand| DCCISW.set(operand));
        } else if cluster() != home {
            (home, operands) = (home ^ 1, sweep());
        }
    }
}
