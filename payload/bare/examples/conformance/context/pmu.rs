//! The performance monitors.

use baton_bare::cpu::*;
use baton_bare::time::{eventually, pause};

use crate::check::Case;
use crate::stage::{hop, random, survives, together};

pub const CASES: &[Case] = &[
    Case::new("context.pmu", stopped).notices(|| PMINTENCLR.set(u32::MAX)),
    Case::new("context.pmu-events", events).notices(|| PMOVSR.set(u32::MAX)),
    Case::new("context.pmu-cycles", cycles).notices(|| PMCCNTR.set(0)),
    Case::new("context.pmu-user-only", user_only).notices(|| PMXEVCNTR.set(1)),
];

const CYCLE_COUNTER: u32 = 1 << 31;
const ENABLE: u32 = 1;
const DIVIDE_BY_64: u32 = 1 << 3;
const SOFTWARE_INCREMENT: u32 = 0;
const CYCLES: u32 = 0x11;
/// The events are not counted at PL1, or not at PL0.
const FILTERS: u32 = 3 << 30;

fn counters() -> u32 {
    PMCR.get() >> 11 & 0x1F
}

fn stop() {
    PMCR.set(0);
    [PMCNTENCLR, PMINTENCLR, PMOVSR].iter().for_each(|register| register.set(u32::MAX));
}

/// Reads a register of each event counter.
fn each(register: Register) -> [u32; 6] {
    core::array::from_fn(|index| {
        let exists = (index as u32) < counters();
        PMSELR.set(if exists { index as u32 } else { 0 });
        if exists { register.get() } else { 0 }
    })
}

fn stopped() {
    const SHARED: [Register; 7] = [PMSELR, PMCR, PMCCNTR, PMCNTENSET, PMINTENSET, PMUSERENR, PMOVSR];
    together(&|_| {
        let mut random = random();
        let fill = || {
            stop();
            let (mut types, mut counts) = ([0; 6], [0; 6]);
            for index in 0..counters() as usize {
                (types[index], counts[index]) = (random.word() & FILTERS | random.pick(&[0, CYCLES]), random.word());
                PMSELR.set(index as u32);
                PMXEVTYPER.set(types[index]);
                PMXEVCNTR.set(counts[index]);
            }
            // The cycle counter's filter.
            let filter = random.word() & FILTERS;
            PMSELR.set(31);
            PMXEVTYPER.set(filter);

            PMCR.set(random.word() & 0x38);
            PMCCNTR.set(random.word());
            PMCNTENSET.set(random.word());
            PMINTENSET.set(random.word() | CYCLE_COUNTER);
            PMUSERENR.set(random.word() & 1);
            PMSELR.set(random.below(counters()));
            (SHARED.map(|register| register.get()), types, counts, filter)
        };
        survives(fill, |(shared, types, counts, filter)| {
            SHARED
                .iter()
                .zip(shared)
                .for_each(|(register, value)| _ = same!(register.get(), value, "{}", register.name));
            same!(each(PMXEVTYPER), types, "the event types");
            same!(each(PMXEVCNTR), counts, "the event counts");
            PMSELR.set(31);
            same!(PMXEVTYPER.get() & FILTERS, filter, "the cycle counter's filter");
        });
        stop();
    });
}

/// Counter n overflows at the increment after switch n.
fn events() {
    together(&|_| {
        stop();
        let (count, all) = (counters(), (1 << counters()) - 1);
        for index in 0..count {
            PMSELR.set(index);
            PMXEVTYPER.set(SOFTWARE_INCREMENT);
            PMXEVCNTR.set(u32::MAX - index);
        }
        PMCNTENSET.set(all);
        PMCR.set(ENABLE);
        for done in 1..=count {
            PMSWINC.set(all);
            hop();
            same!(PMOVSR.get(), (1 << done) - 1, "the overflow flags");
            for (index, found) in (0..count).zip(each(PMXEVCNTR)) {
                same!(found, (u32::MAX - index).wrapping_add(done), "counter {index}");
            }
        }
        stop();
    });
}

fn cycles() {
    const START: u32 = 0x1000_0000;
    together(&|_| {
        stop();
        PMSELR.set(31);
        PMXEVTYPER.set(0);
        PMCR.set(DIVIDE_BY_64);
        PMCCNTR.set(START);
        PMCNTENSET.set(CYCLE_COUNTER);
        PMCR.set(DIVIDE_BY_64 | ENABLE);
        for _ in 0..3 {
            pause(1000);
            let before = PMCCNTR.get();
            hop();
            let after = PMCCNTR.get();
            check!(before >= START && after >= before, "the cycle counter went from {before:#x} to {after:#x}");
            check!(eventually(|| PMCCNTR.get() > after), "the cycle counter stopped at {after:#x}");
        }
        stop();
    });
}

/// Services run at PL0 too, and their work must not be counted as the guest's.
fn user_only() {
    const NOT_AT_PL1: u32 = 1 << 31;
    together(&|_| {
        stop();
        for counter in [31, 0] {
            PMSELR.set(counter);
            PMXEVTYPER.set(NOT_AT_PL1 | CYCLES);
        }
        PMXEVCNTR.set(0);
        PMCCNTR.set(0);
        PMCNTENSET.set(CYCLE_COUNTER | 1);
        PMCR.set(ENABLE);
        for _ in 0..2 {
            hop();
            same!([PMCCNTR.get(), PMXEVCNTR.get()], [0, 0], "cycles counted at PL0, where the guest has not been");
        }
        stop();
    });
}
