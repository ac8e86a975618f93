//! Power management, alone and racing with switches.

use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use baton_bare::calls::psci::*;
use baton_bare::calls::{Conduit, call, call_big_endian, cluster};
use baton_bare::cpu::TPIDRPRW;
use baton_bare::gic::{self, Flag};
use baton_bare::machine::machine;
use baton_bare::smp::{self, Barrier, MAX_CPUS, affinity_info};
use baton_bare::time::{Timer, eventually, now, pause};
use baton_bare::{boot, memory};

use crate::check::{Case, Need};
use crate::gic::{PRIORITY, enable_spare, expect, expect_and_end, expect_none};
use crate::identity::check_entry;
use crate::stage::{Mode, amid_switches, hop, is_in_control, mode, random, request_switch, rounds, together};

pub const CASES: &[Case] = &[
    Case::new("psci.queries", queries),
    Case::new("psci.refusals", refusals),
    Case::new("psci.on-off", on_off).needs(&[Need::Cpus(2)]),
    Case::new("psci.byte-order", byte_order).needs(&[Need::Hypervisor, Need::Cpus(2)]),
    Case::new("psci.interrupt-waits", interrupt_waits).needs(&[Need::Cpus(2)]),
    Case::new("psci.suspend", suspend).notices(|| TPIDRPRW.set(0)),
    Case::new("psci.boot-cpu-off", boot_cpu_off).needs(&[Need::Cpus(2)]),
    Case::new("psci.one-winner", one_winner).needs(&[Need::Cpus(3)]),
    Case::new("psci.races", races).needs(&[Need::Cpus(2)]),
    Case::new("psci.reset", reset).needs(&[Need::Naming]),
];

fn conduits() -> &'static [Conduit] {
    if mode() == Mode::Native { &[Conduit::Smc] } else { &[Conduit::Smc, Conduit::Hvc] }
}

#[track_caller]
fn await_off(cpu: usize) {
    check!(eventually(|| affinity_info(cpu) == AFFINITY_OFF), "cpu {cpu} does not turn off");
}

fn queries() {
    let required = [VERSION, CPU_SUSPEND, CPU_OFF, CPU_ON, AFFINITY_INFO, SYSTEM_OFF, SYSTEM_RESET, FEATURES];
    // MIGRATE, ids that no version defines, the 64-bit CPU_ON, and other owners' ranges.
    let unknown = [0x8400_0005, 0x8400_001F, 0x8400_0100, 0xC400_0003, 0x8300_0000, 0x0400_0000, 0, u32::MAX];
    together(&|_| {
        for conduit in conduits() {
            same!(conduit.call(VERSION, [0; 3]), 0x1_0001, "PSCI_VERSION by {conduit:?}");
            for function in required {
                check!(conduit.call(FEATURES, [function, 0, 0]) >= 0, "PSCI_FEATURES denies {function:#x}");
            }
            for function in unknown {
                same!(conduit.call(FEATURES, [function, 0, 0]), NOT_SUPPORTED, "PSCI_FEATURES of {function:#x}");
                same!(conduit.call(function, [0; 3]), NOT_SUPPORTED, "{conduit:?} {function:#x}");
            }
            (0..smp::count()).for_each(|cpu| _ = same!(affinity_info(cpu), AFFINITY_ON, "AFFINITY_INFO of {cpu}"));
            hop();
        }
    });
}

fn refusals() {
    let (entry, me) = (boot::secondary_entry(), machine().cpus[0]);
    same!(call(CPU_ON, [me, entry, 0]), ALREADY_ON, "CPU_ON of the caller");
    let next = (mode() != Mode::Native).then_some(smp::count() as u32);
    for absent in [8, 0xFF, 0x200, 0x1_0000, 0x00FF_FFFF].into_iter().chain(next) {
        same!(call(CPU_ON, [absent, entry, 0]), INVALID_PARAMETERS, "CPU_ON of {absent:#x}");
        same!(call(AFFINITY_INFO, [absent, 0, 0]), INVALID_PARAMETERS, "AFFINITY_INFO of {absent:#x}");
    }
    same!(call(AFFINITY_INFO, [me, 4, 0]), INVALID_PARAMETERS, "AFFINITY_INFO at level 4");
    if let Some(&other) = machine().cpus.get(1) {
        same!(call(CPU_ON, [other, 0x0E00_0000, 0]), INVALID_ADDRESS, "CPU_ON into secure RAM");
        same!(affinity_info(1), AFFINITY_OFF, "a CPU whose CPU_ON was refused");
    }
}

/// A CPU starts where the guest now is, in the state that PSCI promises, in ARM or Thumb.
fn on_off() {
    let meeting = Barrier::new(2);
    let place = AtomicU32::new(0);
    let job = |_| {
        place.store(if is_in_control() { cluster() } else { 0 }, SeqCst);
        meeting.wait();
        meeting.wait();
    };
    smp::scope(&job, || {
        for entry in [boot::secondary_entry(), boot::thumb_entry()] {
            for cpu in 1..smp::count() {
                same!(affinity_info(cpu), AFFINITY_OFF, "AFFINITY_INFO before CPU_ON");
                if !same!(smp::start_by(call, cpu, entry), SUCCESS, "CPU_ON of cpu {cpu}") {
                    continue;
                }
                meeting.wait();
                same!(affinity_info(cpu), AFFINITY_ON, "AFFINITY_INFO after CPU_ON");
                same!(smp::start(cpu), ALREADY_ON, "a second CPU_ON");
                check_entry(smp::last_entry(cpu).expect("it has started"));
                if is_in_control() {
                    same!(place.load(SeqCst), cluster(), "the cluster that cpu {cpu} started on");
                }
                meeting.wait();
                await_off(cpu);
            }
            hop();
        }
    });
}

/// A CPU starts in the byte order of the one that asked for it, and not in the one that it last had.
fn byte_order() {
    const CPSR_E: u32 = 1 << 9;
    const SCTLR_EE: u32 = 1 << 25;
    for big_endian in [true, false] {
        let call = if big_endian { call_big_endian } else { call };
        smp::scope(&|_| {}, || same!(smp::start_by(call, 1, boot::secondary_entry()), SUCCESS, "CPU_ON"));
        let entry = smp::last_entry(1).expect("it has started");
        same!([entry.status & CPSR_E != 0, entry.control & SCTLR_EE != 0], [big_endian; 2], "CPSR.E and SCTLR.EE");
        hop();
    }
}

/// An interrupt aimed at a CPU that is off waits for it, and goes to no other.
fn interrupt_waits() {
    let id = enable_spare(0, PRIORITY);
    smp::on_all(&|cpu| {
        if cpu == 1 {
            gic::enable(id, PRIORITY);
        }
    });
    Flag::Pending.set(id);
    hop();
    expect_none();
    smp::scope(&|_| expect_and_end(id), || same!(smp::start(1), SUCCESS, "CPU_ON"));
}

/// Both kinds of suspend last until an interrupt, and lose nothing, while other CPUs ask for switches.
fn suspend() {
    const POWER_DOWN: u32 = 1 << 16;
    together(&|_| {
        let (timer, mut random) = (Timer::VIRTUAL, random());
        let marker = random.word();
        TPIDRPRW.set(marker);
        gic::enable(timer.interrupt, PRIORITY);
        amid_switches(rounds(8), || {
            let deadline = timer.start(random.below(20_000));
            let state = random.pick(&[0, POWER_DOWN]);
            same!(call(CPU_SUSPEND, [state, boot::secondary_entry(), 0]), SUCCESS, "CPU_SUSPEND");
            check!(now() >= deadline, "CPU_SUSPEND returned with no interrupt pending");
            expect(timer.interrupt);
            timer.stop();
            gic::end(timer.interrupt);
            same!(TPIDRPRW.get(), marker, "a register");
        });
    });
}

/// The guest goes on switching without its first CPU.
fn boot_cpu_off() {
    let revived = AtomicBool::new(false);
    let job = |_| {
        await_off(0);
        (0..3).for_each(|_| hop());
        revived.store(true, SeqCst);
        same!(call(CPU_ON, [machine().cpus[0], boot::secondary_entry(), 0]), SUCCESS, "CPU_ON of the boot CPU");
    };
    smp::scope(&job, || {
        if same!(smp::start(1), SUCCESS, "CPU_ON") {
            boot::power_cycle();
            check!(revived.load(SeqCst), "the boot CPU came back by itself");
        }
    });
    hop();
}

/// Two CPUs ask for a third at once.
fn one_winner() {
    let (pair, trio) = (Barrier::new(2), Barrier::new(3));
    let winners = AtomicU32::new(0);
    let job = |cpu| {
        if cpu == 2 {
            return trio.wait();
        }
        for round in 1..=rounds(6) {
            pair.wait();
            if round as usize % 3 == cpu {
                request_switch();
            }
            match smp::start(2) {
                SUCCESS => _ = winners.fetch_add(1, SeqCst),
                refusal => _ = check!(matches!(refusal, ALREADY_ON | ON_PENDING), "CPU_ON returned {refusal}"),
            }
            trio.wait();
            same!(winners.load(SeqCst), round, "CPU_ON calls that succeeded");
            await_off(2);
        }
    };
    smp::scope(&job, || {
        assert_eq!(smp::start(1), SUCCESS);
        job(0);
    });
}

/// CPUs are asked for again while they are still going down, and any of them may ask for a switch at any point.
fn races() {
    let runs = [const { AtomicU32::new(0) }; MAX_CPUS];
    let job = |cpu: usize| {
        let mut random = random();
        runs[cpu].fetch_add(1, SeqCst);
        match random.below(4) {
            0 => request_switch(),
            1 => pause(random.below(10_000)),
            _ => {}
        }
    };
    let (mut random, mut started) = (random(), [0; MAX_CPUS]);
    smp::scope(&job, || {
        for _ in 0..rounds(40) {
            let cpu = 1 + random.below(smp::count() as u32 - 1) as usize;
            let mut result = ALREADY_ON;
            _ = eventually(|| {
                result = smp::start(cpu);
                !matches!(result, ALREADY_ON | ON_PENDING)
            });
            started[cpu] += u32::from(same!(result, SUCCESS, "CPU_ON of cpu {cpu}"));
            if random.below(3) == 0 {
                pause(random.below(4000));
                request_switch();
            }
        }
    });
    same!(runs.map(AtomicU32::into_inner), started, "how often each CPU ran");
    together(&|_| hop());
}

/// The last CPU resets the machine while the first asks for switches. A word of RAM tells the two boots apart.
fn reset() {
    const MARKER: u32 = u32::from_le_bytes(*b"warm");
    let word = memory::map_scratch() as *mut u32;
    // SAFETY: scratch memory holds no Rust object, and at this address it is not cached.
    let swap = |value| unsafe { (word.read_volatile(), word.write_volatile(value)).0 };
    if swap(MARKER) == MARKER {
        swap(0);
        check_entry(boot::first_entry());
        (1..smp::count()).for_each(|cpu| _ = same!(affinity_info(cpu), AFFINITY_OFF, "cpu {cpu} after the reset"));
        return together(&|_| hop());
    }
    hop();
    smp::on_all(&|cpu| {
        if cpu == smp::count() - 1 {
            pause(2000);
            check!(false, "SYSTEM_RESET returned {}", call(SYSTEM_RESET, [0; 3]));
        } else if cpu == 0 {
            (0..4).for_each(|_| request_switch());
        }
    });
}
