//! Everything of a vCPU that lives in the processor while it is loaded. Each list of registers is written once, and the
//! struct, the capture and the load come from it. Only the event counters are skipped when unused, as each takes a barrier.

use crate::controls::hcr::VIRTUAL_ABORT;
use baton_hal::banked::*;
use baton_hal::registers::*;
use baton_hal::{Vfp, cpu};
use ipc::SystemRegister;
use zerocopy::FromZeros;

/// A Cortex-A15 has six event counters, and a Cortex-A7 four.
pub const MAX_COUNTERS: usize = 6;

/// Declares a group of registers that are simply read, and written back in the order given. A row is read before any of it
/// is stored, so that it takes fewer instructions: this code is always cold, and a blackout pays for each line of it.
macro_rules! group {
    ($(#[$doc:meta])* $group:ident { $($width:ty: $($register:ident)+;)+ }) => {
        $(#[$doc])*
        #[derive(FromZeros)]
        #[allow(non_snake_case)]
        #[repr(C)]
        struct $group {
            $($($register: $width,)+)+
        }

        impl $group {
            fn capture(&mut self) {
                $(($(self.$register,)+) = ($($register.read(),)+);)+
            }

            fn load(&self) {
                $($($register.write(self.$register);)+)+
            }
        }
    };
}

/// The same, for the debug registers, which trap only because DBGDIDR cannot be trapped without them.
macro_rules! debug_group {
    ($($($register:ident)+;)+) => {
        group! { Debug { $(u32: $($register)+;)+ } }

        /// Makes the guest's access to one of the debug registers that move with it, and gives what a read finds.
        pub fn pass_through(register: SystemRegister, written: Option<u32>) -> Option<u32> {
            $($(if register == $register.name() {
                written.inspect(|&value| $register.write(value));
                return Some($register.read());
            })+)+
            None
        }
    };
}

group! {
    Banked {
        u32: SP_svc LR_svc SPSR_svc SP_abt LR_abt SPSR_abt;
        u32: SP_und LR_und SPSR_und SP_irq LR_irq SPSR_irq;
        u32: R8_fiq R9_fiq R10_fiq R11_fiq R12_fiq SP_fiq LR_fiq SPSR_fiq;
    }
}

group! {
    /// The 64-bit views serve short descriptors too, as MAIR0 and MAIR1 are PRRR and NMRR. ACTLR and CSSELR trap, and
    /// are the virtualisor's.
    System {
        u32: VPIDR VMPIDR SCTLR CPACR TTBCR DACR MAIR0 MAIR1;
        u32: AMAIR0 AMAIR1 VBAR DFSR IFSR ADFSR AIFSR DFAR;
        u32: IFAR FCSEIDR CONTEXTIDR TPIDRURW TPIDRURO TPIDRPRW TEECR TEEHBR;
        u64: TTBR0 TTBR1 PAR;
    }
}

group! {
    /// A timer is enabled only after its deadline is in place. Its interrupt is a level: if the deadline passes in
    /// mid-move, the line is simply high on the new core.
    Timers {
        u64: CNTVOFF CNTV_CVAL CNTP_CVAL;
        u32: CNTKCTL CNTV_CTL CNTP_CTL;
    }
}

group! {
    /// The set registers add to what is there, so their clear registers are written first.
    Monitors {
        u32: PMCCNTR PMOVSSET PMINTENSET PMCNTENSET PMUSERENR PMSELR PMCR;
    }
}

debug_group! {
    DBGBVR0 DBGBVR1 DBGBVR2 DBGBVR3 DBGBVR4 DBGBVR5;
    DBGBCR0 DBGBCR1 DBGBCR2 DBGBCR3 DBGBCR4 DBGBCR5;
    DBGWVR0 DBGWVR1 DBGWVR2 DBGWVR3 DBGWCR0 DBGWCR1 DBGWCR2 DBGWCR3;
    DBGVCR DBGDSCREXT;
}

/// One of the PMU's counters, behind PMSELR.
#[derive(FromZeros)]
struct Counter {
    event: u32,
    count: u32,
}

/// The value of PMSELR that selects the cycle counter's filter.
const CYCLE_FILTER: u32 = 31;
const OS_LOCKED: u32 = 1 << 1;
const OS_LOCK_KEY: u32 = 0xC5AC_CE55;

/// The registers of a vCPU that is on no core. Each cache line of it costs a move two misses, so what is seldom used is last.
#[derive(FromZeros)]
#[repr(C)]
pub struct Context {
    vfp: Vfp,
    system: System,
    timers: Timers,
    banked: Banked,
    monitors: Monitors,
    cycle_filter: u32,
    debug: Debug,
    os_lock: u32,
    /// HCR.VA.
    abort: u32,
    counters: [Counter; MAX_COUNTERS],
}

impl Context {
    /// A core out of reset, with zeros for what the architecture leaves unknown.
    pub const RESET: Self = {
        // SAFETY: the type is `FromZeros`.
        let mut context: Self = unsafe { core::mem::zeroed() };
        context.system.SCTLR = 0x00C5_0878;
        context.os_lock = OS_LOCKED;
        context
    };

    /// Reads this core's vCPU, which uses so many event `counters`.
    #[inline(never)]
    pub fn capture(&mut self, counters: usize) {
        // The guest's stores and its TLB and cache maintenance are complete before it can go on elsewhere, and the
        // guest's controls have replaced a service's before VFP is touched.
        cpu::dsb();
        cpu::isb();
        self.banked.capture();
        self.system.capture();
        self.timers.capture();
        self.debug.capture();
        self.os_lock = DBGOSLSR.read();
        self.abort = HCR.read() & VIRTUAL_ABORT;
        self.vfp.capture();

        self.monitors.capture();
        for (index, counter) in (0..).zip(&mut self.counters).take(counters) {
            core::hint::cold_path();
            select_counter(index);
            *counter = Counter { event: PMXEVTYPER.read(), count: PMXEVCNTR.read() };
        }
        select_counter(CYCLE_FILTER);
        self.cycle_filter = PMXEVTYPER.read();
    }

    /// Writes it into this core, which has the guest's controls. The entry to the guest synchronises it all.
    #[inline(never)]
    pub fn load(&self, counters: usize) {
        // VFP is no longer trapped when it is written.
        cpu::isb();
        self.banked.load();
        self.system.load();
        self.timers.load();
        self.debug.load();
        DBGOSLAR.write(if self.os_lock & OS_LOCKED != 0 { OS_LOCK_KEY } else { 0 });
        HCR.write(HCR.read() & !VIRTUAL_ABORT | self.abort);
        self.vfp.load();

        PMCNTENCLR.write(u32::MAX);
        PMINTENCLR.write(u32::MAX);
        PMOVSR.write(u32::MAX);
        for (index, counter) in (0..).zip(&self.counters).take(counters) {
            select_counter(index);
            PMXEVTYPER.write(counter.event);
            PMXEVCNTR.write(counter.count);
        }
        select_counter(CYCLE_FILTER);
        PMXEVTYPER.write(self.cycle_filter);
        self.monitors.load();
    }
}

/// Gives every event counter its state in a vCPU that has never used one. Reset leaves filters that may count in HYP mode.
pub(crate) fn clear_counters() {
    for index in 0..PMCR.read() >> 11 & 0x1F {
        select_counter(index);
        PMXEVTYPER.write(0);
        PMXEVCNTR.write(0);
    }
}

pub(crate) fn select_counter(index: u32) {
    PMSELR.write(index);
    // The counter's registers follow PMSELR only after a context synchronisation.
    cpu::isb();
}
