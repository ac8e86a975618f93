//! The guest's debug unit and PMU. Both act on PL0, so both are paused while a service runs, as they are for
//! an SMC (`baton_hal::cpu::smc`). HYP mode takes no debug exceptions, and `pmu` keeps the counters out of it.

use crate::context;
use baton_hal::cpu;
use baton_hal::registers::{DBGDSCREXT, DBGDSCRINT, DBGOSDLR, DBGOSLAR, DBGOSLSR, DBGVCR, PMCR};
use ipc::SystemRegister;

/// In DBGDSCR: breakpoints and watchpoints are live.
const MONITOR_DEBUG: u32 = 1 << 15;
/// In DBGDSCR: that, PL0's access to the debug channel, and the last event's cause. The rest is an external debugger's,
/// and can halt the core or mask the firmware's interrupts.
const GUEST_CONTROLS: u32 = MONITOR_DEBUG | 1 << 12 | 0xF << 2;
/// In PMCR: the counters run.
const COUNTING: u32 = 1;

/// In HDCR: how many event counters the guest can use.
const COUNTERS: u32 = 0x1F;
/// HDCR for the guest: trap the PMU and every debug register.
const GUEST_TRAPS: u32 = 0b11 << 5 | 0b111 << 9;
/// What a service adds: trap debug exceptions.
const SERVICE_TRAPS: u32 = 1 << 8;
/// The event counters that a vCPU has until a service says otherwise: as many as a Cortex-A7.
const DEFAULT_COUNTERS: u32 = 4;

/// Whether software can reach this core's debug unit. A chip that holds DBGSWENABLE low makes every access undefined,
/// which `entry` turns into a read of zero or an ignored write. A unit that answers says that it has an OS lock.
pub(crate) fn is_reachable() -> bool {
    DBGOSLSR.read() != 0
}

/// What the kernel knows of them without asking the hardware.
#[derive(Clone, Copy)]
pub struct DebugState {
    hdcr: u32,
    /// [`MONITOR_DEBUG`] and [`COUNTING`], as the guest has them. Every write to either traps, so this is exact.
    enabled: u32,
    /// DBGOSDLR.
    double_lock: bool,
    /// The top byte of DBGVCR, which has the guest's own vectors. The others are the firmware's.
    caught_vectors: u8,
    /// Whether it has ever set up an event counter. Until then they are all as each core's boot leaves them.
    pub(crate) uses_events: bool,
}

impl DebugState {
    /// That of a vCPU that starts.
    pub const RESET: Self = Self {
        hdcr: GUEST_TRAPS | DEFAULT_COUNTERS,
        enabled: 0,
        double_lock: false,
        caught_vectors: 0,
        uses_events: false,
    };

    /// HDCR while the guest runs.
    pub(crate) fn guest_traps(&self) -> u32 {
        self.hdcr
    }

    /// HDCR while a service runs.
    pub(crate) fn service_traps(&self) -> u32 {
        self.hdcr | SERVICE_TRAPS
    }

    /// How many event counters the guest can use.
    pub fn counters(&self) -> usize {
        (self.hdcr & COUNTERS) as usize
    }

    /// How many of them hold something.
    pub fn counters_in_use(&self) -> usize {
        if self.uses_events { self.counters() } else { 0 }
    }

    /// Changes how many it can use.
    pub fn set_counters(&mut self, counters: u32) {
        self.hdcr = GUEST_TRAPS | counters & COUNTERS;
    }

    pub(crate) fn pause(&self) {
        if self.enabled != 0 {
            self.apply(0);
        }
    }

    pub(crate) fn resume(&self) {
        if self.enabled != 0 {
            self.apply(self.enabled);
        }
    }

    #[inline(never)]
    fn apply(&self, wanted: u32) {
        if self.enabled & MONITOR_DEBUG != 0 {
            DBGDSCREXT.write(DBGDSCREXT.read() & !MONITOR_DEBUG | wanted & MONITOR_DEBUG);
        }
        if self.enabled & COUNTING != 0 {
            PMCR.write(PMCR.read() & !COUNTING | wanted & COUNTING);
        }
    }

    /// PMCR as the guest has it, while the counters are paused.
    pub fn paused_pmcr(&self) -> u32 {
        PMCR.read() | self.enabled & COUNTING
    }

    /// Writes PMCR for the guest, while the counters are paused.
    pub fn set_paused_pmcr(&mut self, value: u32) {
        self.enabled = self.enabled & !COUNTING | value & COUNTING;
        PMCR.write(value & !COUNTING);
    }

    /// Makes the guest's access to a debug register of its own, and gives what a read finds.
    pub(crate) fn access(&mut self, register: SystemRegister, written: Option<u32>) -> Option<u32> {
        let value = match written {
            None if register == DBGDSCRINT.name() => DBGDSCRINT.read(),
            None if register == DBGOSLSR.name() => DBGOSLSR.read(),
            Some(key) if register == DBGOSLAR.name() => {
                DBGOSLAR.write(key);
                key
            }
            // The real double lock would keep the kernel, too, from the other registers.
            _ if register == DBGOSDLR.name() => {
                self.double_lock = written.map_or(self.double_lock, |value| value & 1 != 0);
                self.double_lock.into()
            }
            // It is not read back, as a stock QEMU has no such register and would give what the kernel last held.
            _ if register == DBGVCR.name() => {
                self.caught_vectors = written.map_or(self.caught_vectors, |value| (value >> 24) as u8);
                let value = u32::from(self.caught_vectors) << 24;
                DBGVCR.write(value);
                value
            }
            Some(value) if register == DBGDSCREXT.name() => {
                self.enabled = self.enabled & !MONITOR_DEBUG | value & MONITOR_DEBUG;
                context::pass_through(register, Some(value & GUEST_CONTROLS))?
            }
            _ => context::pass_through(register, written)?,
        };
        // A later read of these by the kernel sees the write.
        cpu::isb();
        Some(value)
    }
}
