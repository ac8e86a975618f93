//! Everything of a vCPU that lives in the processor while it is loaded: the saved state of each feature.

use crate::hyp::hcr::VIRTUAL_ABORT;
use crate::{banked, debug, pmu, system, timer, vfp};
use baton_hal::cpu;
use baton_hal::registers::HCR;
use zerocopy::FromZeros;

/// The registers of a vCPU that is on no core. Each cache line of it costs a move two misses, so what is seldom used is last.
#[derive(FromZeros)]
#[repr(C)]
pub struct Context {
    vfp: vfp::Saved,
    system: system::Saved,
    timer: timer::Saved,
    banked: banked::Saved,
    /// HCR.VA.
    abort: u32,
    debug: debug::Saved,
    pmu: pmu::Saved,
}

impl Context {
    /// A core out of reset, with zeros for what the architecture leaves unknown.
    pub const RESET: Self = Self {
        // SAFETY: the type is `FromZeros`.
        vfp: unsafe { core::mem::zeroed() },
        system: system::Saved::RESET,
        timer: timer::Saved::ZERO,
        banked: banked::Saved::ZERO,
        abort: 0,
        debug: debug::Saved::RESET,
        pmu: pmu::Saved::RESET,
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
        self.timer.capture();
        self.debug.capture();
        self.abort = HCR.read() & VIRTUAL_ABORT;
        self.vfp.capture();
        self.pmu.capture(counters);
    }

    /// Writes it into this core, which has the guest's controls. The entry to the guest synchronises it all.
    #[inline(never)]
    pub fn load(&self, counters: usize) {
        // VFP is no longer trapped when it is written.
        cpu::isb();
        self.banked.load();
        self.system.load();
        self.timer.load();
        self.debug.load();
        HCR.write(HCR.read() & !VIRTUAL_ABORT | self.abort);
        self.vfp.load();
        self.pmu.load(counters);
    }
}
