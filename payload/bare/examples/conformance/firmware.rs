//! Nothing that the guest can program acts in the firmware, or sees it.

use baton_bare::calls::cluster;
use baton_bare::cpu::*;
use baton_bare::exception::{Kind, catch, with_interrupts};
use baton_bare::time::{Timer, eventually, pause};
use baton_bare::{gic, println, register};
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::check::{Case, Need};
use crate::stage::{hop, together};

pub const CASES: &[Case] = &[
    Case::new("firmware.interrupts", interrupts).needs(&[Need::Hypervisor]),
    Case::new("firmware.counters", counters).needs(&[Need::Hypervisor]),
    Case::new("firmware.c15", c15).needs(&[Need::Hypervisor]),
    Case::new("firmware.secure", secure).needs(&[Need::Naming, Need::Control]),
];

const MONITOR_MODE: u32 = 1 << 15;
const CYCLE_COUNTER: u32 = 31;
const CYCLES: u32 = 0x11;
/// The filters of a counter.
const NOT_AT_PL1: u32 = 1 << 31;
const NOT_AT_PL0: u32 = 1 << 30;
const NON_SECURE_PL1_DIFFERS: u32 = 1 << 29;
const IN_HYP_MODE: u32 = 1 << 27;

/// DBGDSCR.INTdis would mask the firmware's interrupts along with the guest's.
fn interrupts() {
    const INTERRUPTS_DISABLED: u32 = 1 << 11;
    together(&|_| {
        DBGOSLAR.set(0);
        DBGDSCR.set(MONITOR_MODE | INTERRUPTS_DISABLED);
        let (timer, has_fired) = (Timer::VIRTUAL, AtomicBool::new(false));
        let handler = || {
            timer.stop();
            gic::acknowledge().inspect(|&id| gic::end(id));
            has_fired.store(true, SeqCst);
        };
        gic::enable(timer.interrupt, gic::PRIORITY);
        timer.start(1000);
        check!(with_interrupts(&handler, || eventually(|| has_fired.load(SeqCst))), "no interrupt came");
        same!(DBGDSCR.get() & INTERRUPTS_DISABLED, 0, "DBGDSCR.INTdis");
        DBGDSCR.set(0);
    });
}

/// Starts the cycle counter and an event counter from zero, both counting cycles where `filter` says.
fn count_cycles(filter: u32) {
    for counter in [CYCLE_COUNTER, 0] {
        PMSELR.set(counter);
        PMXEVTYPER.set(filter | CYCLES);
    }
    PMXEVCNTR.set(0);
    PMCCNTR.set(0);
    PMCNTENSET.set(1 << CYCLE_COUNTER | 1);
    PMCR.set(1);
}

fn stop_counting() -> [u32; 2] {
    PMCR.set(0);
    PMCNTENCLR.set(u32::MAX);
    [PMCCNTR.get(), PMXEVCNTR.get()]
}

fn counters() {
    together(&|_| {
        count_cycles(NOT_AT_PL1 | NOT_AT_PL0 | IN_HYP_MODE);
        for _ in 0..2 {
            pause(1000);
            hop();
        }
        same!(stop_counting(), [0, 0], "cycles counted in HYP mode");
    });
}

/// The guest has the c15 of the core that it is shown, less the registers that read the caches' RAM.
fn c15() {
    const CORTEX_A15: u32 = 0xC0F;
    const CBAR: Register = register!("CBAR", "p15, 4, {}, c15, c0, 0");
    const OF_THE_A15: [Register; 3] = [
        register!("L2ACTLR", "p15, 1, {}, c15, c0, 0"),
        register!("L2PFR", "p15, 1, {}, c15, c0, 3"),
        register!("ACTLR2", "p15, 1, {}, c15, c0, 4"),
    ];
    const RAMINDEX: Register = register!("RAMINDEX", "p15, 0, {}, c15, c4, 0");
    const RAM_DATA: [Register; 2] =
        [register!("IL1Data0", "p15, 0, {}, c15, c0, 0"), register!("DL1Data0", "p15, 0, {}, c15, c1, 0")];
    let read = |register: Register| {
        let mut value = 0;
        catch(|| value = register.get()).is_none().then_some(value)
    };
    together(&|_| {
        let (base, controls) = (read(CBAR), OF_THE_A15.map(read));
        check!(base.is_some(), "CBAR is undefined");
        same!(controls.map(|value| value.is_some()), [MIDR.get() >> 4 & 0xFFF == CORTEX_A15; 3], "which are defined");
        for _ in 0..2 {
            same!(catch(|| RAMINDEX.set(0)).map(|fault| fault.kind), Some(Kind::Undefined), "a write to RAMINDEX");
            RAM_DATA.into_iter().for_each(|register| _ = same!(read(register), None, "{}", register.name));
            hop();
            same!((read(CBAR), OF_THE_A15.map(read)), (base, controls), "CBAR and the controls");
        }
    });
}

/// The kernel reads a key through the monitor, with no service running. So for each trap that this sets in the secure
/// world, the host is to type Ctrl-A s.
fn secure() {
    const DBGBVR0: Register = register!("DBGBVR0", "p14, 0, {}, c0, c0, 4");
    const DBGBCR0: Register = register!("DBGBCR0", "p14, 0, {}, c0, c0, 5");
    const DBGWVR0: Register = register!("DBGWVR0", "p14, 0, {}, c0, c0, 6");
    const DBGWCR0: Register = register!("DBGWCR0", "p14, 0, {}, c0, c0, 7");
    const DBGVCR: Register = register!("DBGVCR", "p14, 0, {}, c0, c7, 0");
    const SMC_VECTOR: u32 = 0x28;
    const BREAK_IN_EVERY_MODE: u32 = 0x21E7;
    /// Loads and stores at secure PL1, with the low 31 address bits masked.
    const WATCH_SECURE_HALF: u32 = 31 << 24 | 0b10 << 14 | 0x1FFB;
    const CATCH_SMC: u32 = 1 << 10;
    let await_key = |trap: &str| {
        // This returns only once all switches are over. A key that came during one would be turned down.
        hop();
        let from = cluster();
        println!("       the {trap} is set");
        check!(eventually(|| cluster() != from), "no switch came");
    };
    DBGOSLAR.set(0);
    DBGDSCR.set(MONITOR_MODE);
    DBGBVR0.set(SMC_VECTOR);
    DBGWVR0.set(0);
    for (trap, control, value) in [
        ("breakpoint", DBGBCR0, BREAK_IN_EVERY_MODE),
        ("watchpoint", DBGWCR0, WATCH_SECURE_HALF),
        ("vector catch", DBGVCR, CATCH_SMC),
    ] {
        control.set(value);
        await_key(trap);
        control.set(0);
    }
    DBGDSCR.set(0);
    count_cycles(NON_SECURE_PL1_DIFFERS | NOT_AT_PL0);
    await_key("cycle counter");
    same!(stop_counting(), [0, 0], "cycles counted in the secure world");
}
