//! The debug unit and the PMU both watch PL0, so both are paused while a service runs there, as they are for an SMC
//! (`baton_hal::cpu::smc`). HYP mode takes no debug exceptions, and `pmu` keeps the counters out of it.

use crate::hyp::hdcr;
use crate::{debug, pmu};
use ipc::SystemRegister;

/// What the kernel knows of both without asking the hardware.
#[derive(Clone, Copy)]
#[repr(align(4))]
pub struct DebugState {
    debug: debug::Shadow,
    pmu: pmu::Shadow,
}

impl DebugState {
    /// That of a vCPU that starts.
    pub const RESET: Self = Self { debug: debug::Shadow::RESET, pmu: pmu::Shadow::RESET };

    /// HDCR while the guest runs.
    pub(crate) fn guest_traps(&self) -> u32 {
        hdcr::GUEST | u32::from(self.pmu.counters())
    }

    /// HDCR while a service runs.
    pub(crate) fn service_traps(&self) -> u32 {
        hdcr::SERVICE | u32::from(self.pmu.counters())
    }

    /// How many event counters the guest can use.
    pub fn counters(&self) -> usize {
        self.pmu.counters().into()
    }

    /// How many of them hold something.
    pub fn counters_in_use(&self) -> usize {
        self.pmu.counters_in_use().into()
    }

    /// Changes how many it can use.
    pub fn set_counters(&mut self, counters: u32) {
        self.pmu.set_counters(counters);
    }

    /// PMCR as the guest has it, while the counters are paused.
    pub fn paused_pmcr(&self) -> u32 {
        self.pmu.paused_pmcr()
    }

    /// Writes PMCR for the guest, while the counters are paused.
    pub fn set_paused_pmcr(&mut self, value: u32) {
        self.pmu.set_paused_pmcr(value);
    }

    /// Pauses or resumes both. Most guests have neither on, and this is on the path of every trap to a service.
    pub(crate) fn set_paused(&self, paused: bool) {
        if self.debug.is_live() | self.pmu.is_counting() {
            self.set_each_paused(paused);
        }
    }

    #[inline(never)]
    fn set_each_paused(&self, paused: bool) {
        self.debug.set_paused(paused);
        self.pmu.set_paused(paused);
    }

    /// Makes the guest's access to a register of either, and gives what a read finds.
    pub(crate) fn access(&mut self, register: SystemRegister, written: Option<u32>, is_at_pl0: bool) -> Option<u32> {
        self.debug.access(register, written).or_else(|| self.pmu.access(register, written, is_at_pl0))
    }
}
