//! The guest's performance monitors. Every access traps, because nothing else keeps a counter from being set to count
//! in HYP mode. PMCR is the virtualisor's to serve.

use crate::group::group;
use baton_hal::cpu;
use baton_hal::registers::*;
use ipc::SystemRegister;
use zerocopy::FromZeros;

/// A Cortex-A15 has six event counters, and a Cortex-A7 four.
pub const MAX_COUNTERS: usize = 6;
/// The event counters that a vCPU has until a service says otherwise: as many as a Cortex-A7.
const DEFAULT_COUNTERS: u8 = 4;

/// In PMCR: the counters run.
const COUNTING: u32 = 1;
/// The cycle counter's number in PMSELR, and its bit in the registers that have one for each counter.
const CYCLE_COUNTER: u32 = 31;
/// In PMXEVTYPER.
const EVENT: u32 = 0xFF;
const COUNT_IN_HYP: u32 = 1 << 27;
/// The places of its two filters for PL0. Those for PL1 are each one higher.
const NON_SECURE_PL0_DIFFERS: u32 = 28;
const NOT_AT_PL0: u32 = 30;

group! {
    /// The set registers add to what is there, so their clear registers are written first.
    Registers {
        u32: PMCCNTR PMOVSSET PMINTENSET PMCNTENSET PMUSERENR PMSELR PMCR;
    }
}

/// One of the event counters, behind PMSELR.
#[derive(FromZeros)]
struct Counter {
    event: u32,
    count: u32,
}

/// The monitors of a vCPU that is on no core. The event counters are skipped when unused, as each takes a barrier.
#[derive(FromZeros)]
#[repr(C)]
pub struct Saved {
    registers: Registers,
    cycle_filter: u32,
    counters: [Counter; MAX_COUNTERS],
}

impl Saved {
    pub const RESET: Self =
        Self { registers: Registers::ZERO, cycle_filter: 0, counters: [const { Counter { event: 0, count: 0 } }; _] };

    /// Reads this core's, of which so many event `counters` are in use.
    pub fn capture(&mut self, counters: usize) {
        self.registers.capture();
        for (index, counter) in (0..).zip(&mut self.counters).take(counters) {
            core::hint::cold_path();
            select(index);
            *counter = Counter { event: PMXEVTYPER.read(), count: PMXEVCNTR.read() };
        }
        select(CYCLE_COUNTER);
        self.cycle_filter = PMXEVTYPER.read();
    }

    pub fn load(&self, counters: usize) {
        PMCNTENCLR.write(u32::MAX);
        PMINTENCLR.write(u32::MAX);
        PMOVSR.write(u32::MAX);
        for (index, counter) in (0..).zip(&self.counters).take(counters) {
            select(index);
            PMXEVTYPER.write(counter.event);
            PMXEVCNTR.write(counter.count);
        }
        select(CYCLE_COUNTER);
        PMXEVTYPER.write(self.cycle_filter);
        self.registers.load();
    }
}

/// How many event counters this core has that a vCPU can take along.
pub fn counters_of_this_core() -> u32 {
    all_counters().min(MAX_COUNTERS as u32)
}

fn all_counters() -> u32 {
    PMCR.read() >> 11 & 0x1F
}

/// Gives every event counter its state in a vCPU that has never used one. Reset leaves filters that may count in HYP mode.
pub fn initialise() {
    for index in 0..all_counters() {
        select(index);
        PMXEVTYPER.write(0);
        PMXEVCNTR.write(0);
    }
}

fn select(counter: u32) {
    PMSELR.write(counter);
    // The counter's registers follow PMSELR only after a context synchronisation.
    cpu::isb();
}

/// What the kernel knows of the loaded vCPU's monitors without asking the hardware.
#[derive(Clone, Copy)]
pub struct Shadow {
    /// Whether the guest has [`COUNTING`] set.
    is_counting: bool,
    /// How many event counters it can use.
    counters: u8,
    /// Whether it has ever set one up. Until then they are all as [`initialise`] leaves them.
    uses_events: bool,
}

impl Shadow {
    pub const RESET: Self = Self { is_counting: false, counters: DEFAULT_COUNTERS, uses_events: false };

    pub fn is_counting(&self) -> bool {
        self.is_counting
    }

    pub fn counters(&self) -> u8 {
        self.counters
    }

    pub fn counters_in_use(&self) -> u8 {
        if self.uses_events { self.counters } else { 0 }
    }

    /// The hardware's field for `counters` has five bits.
    pub fn set_counters(&mut self, counters: u32) {
        self.counters = (counters % 32) as u8;
    }

    /// Pauses or resumes the counters, if the guest has them on.
    pub fn set_paused(&self, paused: bool) {
        if self.is_counting {
            let others = PMCR.read() & !COUNTING;
            PMCR.write(if paused { others } else { others | COUNTING });
        }
    }

    pub fn paused_pmcr(&self) -> u32 {
        PMCR.read() | if self.is_counting { COUNTING } else { 0 }
    }

    pub fn set_paused_pmcr(&mut self, value: u32) {
        self.is_counting = value & COUNTING != 0;
        PMCR.write(value & !COUNTING);
    }

    /// Makes the guest's access, and gives what a read finds. `None` if `register` is not one of these.
    pub fn access(&mut self, register: SystemRegister, written: Option<u32>, is_at_pl0: bool) -> Option<u32> {
        // HDCR.HPMN hides the other counters only from the guest's own accesses.
        let events = !(u32::MAX << self.counters);
        let own = events | 1 << CYCLE_COUNTER;
        let if_selected = |counters: u32, mask| if counters >> (PMSELR.read() % 32) & 1 != 0 { mask } else { 0 };
        self.uses_events |= written.is_some_and(|value| match register {
            _ if register == PMCNTENSET.name() => value & events != 0,
            _ => [PMXEVCNTR.name(), PMXEVTYPER.name()].contains(&register) && if_selected(events, 1) != 0,
        });
        macro_rules! pass_through {
        ($($name:ident: $mask:expr;)*) => {$(
            if register == $name.name() {
                return Some(match ($mask, written) {
                    (0, _) => 0,
                    (mask, None) => $name.read() & mask,
                    (mask, Some(value)) => {
                        $name.write(value & mask);
                        value
                    }
                });
            }
        )*};
    }
        pass_through! {
            PMCCNTR: u32::MAX;
            PMSELR: 0x1F;
            PMXEVCNTR: if_selected(events, u32::MAX);
            PMXEVTYPER: if_selected(own, !COUNT_IN_HYP);
            PMCNTENSET: own;
            PMCNTENCLR: own;
            PMINTENSET: own;
            PMINTENCLR: own;
            PMOVSSET: own;
            PMOVSR: own;
            PMUSERENR: 1;
        }
        match written {
            None if register == PMCEID0.name() => Some(PMCEID0.read()),
            None if register == PMCEID1.name() => Some(PMCEID1.read()),
            Some(counters) if register == PMSWINC.name() => {
                increment(counters & events, is_at_pl0);
                Some(0)
            }
            _ => None,
        }
    }
}

/// Whether `register` is one of the monitors'. A write to one may end an overflow.
pub fn has(register: SystemRegister) -> bool {
    register.coprocessor() == 15 && register.crn() == 9
}

/// A software increment. The hardware's own would be filtered out, as it would be made in HYP mode.
fn increment(counters: u32, is_at_pl0: bool) {
    const SOFTWARE_INCREMENT: u32 = 0;
    let (running, selection) = (if PMCR.read() & COUNTING != 0 { PMCNTENSET.read() } else { 0 }, PMSELR.read());
    for counter in (0..CYCLE_COUNTER).filter(|counter| (counters & running) >> counter & 1 != 0) {
        select(counter);
        let kind = PMXEVTYPER.read();
        let filters = kind >> u32::from(!is_at_pl0);
        if kind & EVENT == SOFTWARE_INCREMENT && (filters >> NOT_AT_PL0 ^ filters >> NON_SECURE_PL0_DIFFERS) & 1 == 0 {
            let (count, has_overflowed) = PMXEVCNTR.read().overflowing_add(1);
            PMXEVCNTR.write(count);
            PMOVSSET.write(u32::from(has_overflowed) << counter);
        }
    }
    select(selection);
}
