//! The guest's accesses to the PMU. They all trap, because nothing else keeps a counter from being set to count in HYP
//! mode. PMCR is the virtualisor's.

use crate::context::select_counter;
use crate::guest::Guest;
use baton_hal::mode;
use baton_hal::registers::*;
use ipc::SystemRegister;

/// The cycle counter's number in PMSELR, and its bit in the registers that have one for each counter.
const CYCLE_COUNTER: u32 = 31;
/// In PMXEVTYPER.
const EVENT: u32 = 0xFF;
const COUNT_IN_HYP: u32 = 1 << 27;
/// The places of its two filters for PL0. Those for PL1 are each one higher.
const NON_SECURE_PL0_DIFFERS: u32 = 28;
const NOT_AT_PL0: u32 = 30;

/// Makes the access for `guest`, and gives what a read finds. `None` if `register` is not one of these.
pub fn access(guest: &mut Guest, register: SystemRegister, written: Option<u32>) -> Option<u32> {
    // HDCR.HPMN hides the other counters only from the guest's own accesses.
    let events = !(u32::MAX << guest.debug().counters());
    let own = events | 1 << CYCLE_COUNTER;
    let if_selected = |counters: u32, mask| if counters >> (PMSELR.read() % 32) & 1 != 0 { mask } else { 0 };
    guest.debug_mut().uses_events |= written.is_some_and(|value| match register {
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
            increment(counters & events, guest.psr().mode() == mode::USER);
            Some(0)
        }
        _ => None,
    }
}

/// A software increment. The hardware's own would be filtered out, as it would be made in HYP mode.
fn increment(counters: u32, is_at_pl0: bool) {
    const SOFTWARE_INCREMENT: u32 = 0;
    let (running, selection) = (if PMCR.read() & 1 != 0 { PMCNTENSET.read() } else { 0 }, PMSELR.read());
    for counter in (0..CYCLE_COUNTER).filter(|counter| (counters & running) >> counter & 1 != 0) {
        select_counter(counter);
        let kind = PMXEVTYPER.read();
        let filters = kind >> u32::from(!is_at_pl0);
        if kind & EVENT == SOFTWARE_INCREMENT && (filters >> NOT_AT_PL0 ^ filters >> NON_SECURE_PL0_DIFFERS) & 1 == 0 {
            let (count, has_overflowed) = PMXEVCNTR.read().overflowing_add(1);
            PMXEVCNTR.write(count);
            PMOVSSET.write(u32::from(has_overflowed) << counter);
        }
    }
    select_counter(selection);
}
