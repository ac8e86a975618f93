//! The controls that differ between the guest and a service. Both run in the non-secure PL1&0 regime, so a service
//! must be shielded from whatever the guest has set up there, and the guest's registers from the service.
//!
//! No barrier is needed between these writes: HYP mode makes no access in that regime, and ERET synchronises.

use crate::WALKS;
use crate::context;
use crate::debug::DebugState;
use crate::silicon;
use crate::sweep::Lines;
use baton_hal::registers::*;
use baton_hal::{LineMap, class, cpu};
use baton_tables::{Owner, Tables};

pub mod hcr {
    pub const STAGE_2: u32 = 1 << 0;
    pub const INVALIDATE_CLEANS: u32 = 1 << 1;
    /// This also lets virtual FIQs in, so the guest runs without it: a non-secure system gets no FIQ from a GIC.
    pub const TAKE_FIQS: u32 = 1 << 3;
    pub const TAKE_IRQS: u32 = 1 << 4;
    pub const TAKE_ABORTS: u32 = 1 << 5;
    /// An asynchronous abort is pending for the guest. The hardware clears this when the guest takes it.
    pub const VIRTUAL_ABORT: u32 = 1 << 8;
    pub const DEFAULT_CACHEABLE: u32 = 1 << 12;
    pub const TRAP_WFI: u32 = 1 << 13;
    pub const TRAP_IDS: u32 = 0b1011 << 15;
    pub const TRAP_CACHE_IDS: u32 = 1 << 17;
    pub const TRAP_SMC: u32 = 1 << 19;
    pub const TRAP_IMPLEMENTATION_DEFINED: u32 = 1 << 20;
    pub const TRAP_ACTLR: u32 = 1 << 21;
    pub const TRAP_SET_WAY: u32 = 1 << 22;
    pub const TRAP_EVERY_EXCEPTION: u32 = 1 << 27;

    pub const GUEST: u32 = STAGE_2
        | INVALIDATE_CLEANS
        | TAKE_IRQS
        | TAKE_ABORTS
        | TRAP_IDS
        | TRAP_CACHE_IDS
        | TRAP_SMC
        | TRAP_IMPLEMENTATION_DEFINED
        | TRAP_ACTLR
        | TRAP_SET_WAY;
    pub const SERVICE: u32 =
        STAGE_2 | TAKE_FIQS | TAKE_IRQS | TAKE_ABORTS | DEFAULT_CACHEABLE | TRAP_WFI | TRAP_EVERY_EXCEPTION;
}

/// HSTR: c15, which HCR.TIDCP leaves out. It differs between the cores, and can read the caches' RAM.
const C15: u32 = 1 << 15;
/// HSTR: every CP15 register that it can trap, and ThumbEE and Jazelle.
const SERVICE_REGISTER_TRAPS: u32 = 0x3_BFEF;
/// HCPTR: only the bits that must be one.
const GUEST_COPROCESSOR_TRAPS: u32 = 0x33FF;
/// HCPTR: VFP and NEON too.
const SERVICE_COPROCESSOR_TRAPS: u32 = GUEST_COPROCESSOR_TRAPS | 0b11 << 10;
/// SCTLR: caches and prediction on, and the MMU off as TGE demands.
const SERVICE_CONTROL: u32 = 0x00C5_187C;

/// Runs `action` in the middle of a service's system call, with VFP open to the kernel.
pub fn with_vfp<R>(action: impl FnOnce() -> R) -> R {
    HCPTR.write(GUEST_COPROCESSOR_TRAPS);
    cpu::isb();
    let result = action();
    HCPTR.write(SERVICE_COPROCESSOR_TRAPS);
    result
}

/// The guest's own registers that a service needs other values in.
#[must_use]
pub struct Displaced {
    control: u32,
    timer_access: u32,
    process: u32,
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
    /// As the manifest has them.
    pub fn new(tables: &Tables) -> Self {
        let wfi_is_routed = tables.classes[usize::from(class::WAIT)] != Owner::NOBODY;
        let hcr = if wfi_is_routed { hcr::GUEST | hcr::TRAP_WFI } else { hcr::GUEST };
        // With any bit of HSTR set, a stock QEMU skips Thumb instructions that follow a CP15 access in an IT block, and
        // some releases turn the trap into an undefined instruction. Its c15 is all zeros, and needs no fence.
        let register_traps = if silicon::is_stock_qemu() { 0 } else { C15 };
        Self { hcr, map: tables.guest_map, register_traps, lines: Lines::NONE }
    }

    /// Sets up what stays the same from the core's reset on.
    pub fn initialise(&self) {
        const START_AT_LEVEL_1: u32 = 1 << 6;
        const PHYSICAL_TIMER_AT_PL1: u32 = 0b11;
        HCR.write(self.hcr);
        VTCR.write(WALKS | START_AT_LEVEL_1);
        CNTHCTL.write(PHYSICAL_TIMER_AT_PL1);
        DBGDSCREXT.write(0);
        context::clear_counters();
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
        let guests = Displaced { control: SCTLR.read(), timer_access: CNTKCTL.read(), process: FCSEIDR.read() };
        // The real cores have no FCSEIDR, but QEMU's do, and it would shift a service's addresses.
        if guests.process != 0 {
            FCSEIDR.write(0);
        }
        SCTLR.write(SERVICE_CONTROL);
        CNTKCTL.write(0);
        HCR.write(hcr::SERVICE);
        HSTR.write(SERVICE_REGISTER_TRAPS);
        HCPTR.write(SERVICE_COPROCESSOR_TRAPS);
        HDCR.write(debug.service_traps());
        debug.pause();
        guests
    }

    /// Undoes [`switch_to_services`](Self::switch_to_services).
    pub fn switch_to_guest(&self, debug: &DebugState, guests: Displaced) {
        debug.resume();
        self.load(debug);
        if guests.process != 0 {
            FCSEIDR.write(guests.process);
        }
        CNTKCTL.write(guests.timer_access);
        SCTLR.write(guests.control);
    }

    /// Sets HYP mode's own controls for the guest.
    pub fn load(&self, debug: &DebugState) {
        HCR.write(self.hcr);
        HSTR.write(self.register_traps);
        HCPTR.write(GUEST_COPROCESSOR_TRAPS);
        HDCR.write(debug.guest_traps());
        VTTBR.write(self.map.into());
    }
}
