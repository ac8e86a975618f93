//! The controls that differ between the guest and a service. Both run in the non-secure PL1&0 regime, so a service
//! must be shielded from whatever the guest has set up there, and the guest's registers from the service.
//!
//! No barrier is needed between these writes: HYP mode makes no access in that regime, and ERET synchronises.

use crate::hyp::{WALKS, hcptr, hcr, hstr};
use crate::sweep::Lines;
use crate::watchers::DebugState;
use crate::{debug, pmu, silicon, system, timer};
use baton_hal::registers::{HCPTR, HCR, HDCR, HSTR, TLBIALLNSNH, VTCR, VTTBR};
use baton_hal::{LineMap, cpu};

/// The guest's own registers that a service needs other values in.
#[must_use]
pub struct Displaced {
    system: system::Displaced,
    timer: timer::Displaced,
}

/// This core's controls for the guest.
pub struct Controls {
    /// HCR, while the controls for services are in force. At other times the register has the last word.
    hcr: u32,
    /// VTTBR. The guest has VMID 0.
    map: u32,
    /// HSTR.
    register_traps: u32,
    lines: Lines,
}

impl Controls {
    /// For a guest whose stage 2 starts at the physical address `map`.
    pub fn for_guest(map: u32, traps_wfi: bool) -> Self {
        let hcr = if traps_wfi { hcr::GUEST | hcr::TRAP_WFI } else { hcr::GUEST };
        // With any bit of HSTR set, a stock QEMU skips Thumb instructions that follow a CP15 access in an IT block, and
        // some releases turn the trap into an undefined instruction. Its c15 is all zeros, and needs no fence.
        let register_traps = if silicon::is_stock_qemu() { 0 } else { hstr::C15 };
        Self { hcr, map, register_traps, lines: Lines::NONE }
    }

    /// Sets up what stays the same from the core's reset on.
    pub fn initialise(&self) {
        const START_AT_LEVEL_1: u32 = 1 << 6;
        HCR.write(self.hcr);
        VTCR.write(WALKS | START_AT_LEVEL_1);
        timer::initialise();
        debug::initialise();
        pmu::initialise();
        TLBIALLNSNH.write(0);
        // The invalidation is complete before the guest or a service runs.
        cpu::dsb();
    }

    /// Traps the guest's WFI from now on. The guest's controls are in force.
    pub fn trap_wfi(&self) {
        HCR.write(HCR.read() | hcr::TRAP_WFI);
    }

    /// Lets the guest read this core's ID registers, once the running service has returned.
    pub fn reveal_ids(&mut self) {
        self.hcr &= !hcr::TRAP_IDS;
    }

    /// The set/way operations that need no service.
    pub fn lines(&self) -> &Lines {
        &self.lines
    }

    /// Adds those of one cache, until the core's reset. If they are `untrapped`, none traps at all until a service next runs.
    pub fn map_lines(&mut self, lines: LineMap, untrapped: bool) {
        self.lines.set(lines);
        if untrapped {
            self.hcr &= !hcr::TRAP_SET_WAY;
        }
    }

    /// Makes an asynchronous abort pending for the guest, once the running service has returned.
    pub fn abort_guest_later(&mut self) {
        self.hcr |= hcr::VIRTUAL_ABORT;
    }

    /// Puts the controls for services in force.
    pub fn switch_to_services(&mut self, debug: &DebugState) -> Displaced {
        self.hcr = HCR.read() | hcr::TRAP_SET_WAY;
        let guests = Displaced { system: system::Displaced::for_service(), timer: timer::Displaced::for_service() };
        HCR.write(hcr::SERVICE);
        HSTR.write(hstr::SERVICE);
        HCPTR.write(hcptr::SERVICE);
        HDCR.write(debug.service_traps());
        debug.set_paused(true);
        guests
    }

    /// Undoes [`switch_to_services`](Self::switch_to_services).
    pub fn switch_to_guest(&self, debug: &DebugState, guests: Displaced) {
        debug.set_paused(false);
        self.load(debug);
        guests.timer.put_back();
        guests.system.put_back();
    }

    /// Sets HYP mode's own controls for the guest.
    pub fn load(&self, debug: &DebugState) {
        HCR.write(self.hcr);
        HSTR.write(self.register_traps);
        HCPTR.write(hcptr::GUEST);
        HDCR.write(debug.guest_traps());
        VTTBR.write(self.map.into());
    }
}
