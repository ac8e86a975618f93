//! The loaded vCPU's registers as a trapped instruction sees them, and what can be done to that instruction.

use crate::frame::Frame;
use crate::hyp::hcr;
use crate::watchers::DebugState;
use crate::{banked, pmu, silicon};
use baton_hal::banked::{LR_abt, LR_und, SPSR_abt, SPSR_und};
use baton_hal::registers::{DFAR, DFSR, HCR, IFAR, IFSR, SCTLR, TTBCR, VBAR};
use baton_hal::{Psr, mode};
use ipc::{Entry, SystemRegister};

/// SCTLR.EE.
const BIG_ENDIAN_EXCEPTIONS: u32 = 1 << 25;

/// The part of a vCPU that lives in memory even while it is loaded.
#[derive(Clone, Copy)]
pub struct Guest {
    frame: Frame,
    debug: DebugState,
}

impl Guest {
    /// What a core with no vCPU has.
    pub const RESET: Self = Self::starting(Entry { address: 0, argument: 0, big_endian: false });

    /// Z is set because some zImages with an EFI stub start with an instruction that is harmless only then.
    pub const fn starting(Entry { address, argument, big_endian }: Entry) -> Self {
        let mut frame = Frame::new(address, Psr::masked(mode::SUPERVISOR).with_zero(true).with_big_endian(big_endian));
        frame.r[0] = argument;
        Self { frame, debug: DebugState::RESET }
    }

    /// Has a vCPU that is starting take exceptions in the byte order that it starts in.
    pub fn set_exception_endianness(&self) {
        if self.frame.psr.big_endian() {
            SCTLR.write(SCTLR.read() | BIG_ENDIAN_EXCEPTIONS);
        }
    }

    /// Becomes `other`. In parts this takes a sixth of the instructions that the runtime's `memcpy` does.
    #[inline]
    pub fn copy_from(&mut self, Self { frame, debug }: &Self) {
        let to = &mut self.frame;
        (to.r, to.lr, to.sp, to.pc, to.psr, self.debug) = (frame.r, frame.lr, frame.sp, frame.pc, frame.psr, *debug);
    }

    /// What it is entered with.
    pub fn frame_mut(&mut self) -> &mut Frame {
        &mut self.frame
    }

    /// The address of the next instruction to run.
    pub fn pc(&self) -> u32 {
        self.frame.pc
    }

    /// Its CPSR.
    pub fn psr(&self) -> Psr {
        self.frame.psr
    }

    /// Sets N, Z, C and V from the top of `value`.
    pub fn set_flags(&mut self, value: u32) {
        self.frame.psr = self.frame.psr.with_flags(value);
    }

    /// Its debug unit and PMU.
    pub fn debug(&self) -> &DebugState {
        &self.debug
    }

    /// The same, to change.
    pub fn debug_mut(&mut self) -> &mut DebugState {
        &mut self.debug
    }

    /// Makes its trapped access to its own debug unit or PMU, and gives what a read finds. `None` for other registers.
    #[inline(never)]
    pub fn access_debug_or_pmu(&mut self, register: SystemRegister, written: Option<u32>) -> Option<u32> {
        self.debug.access(register, written, self.frame.psr.mode() == mode::USER)
    }

    /// Whether such a write to `register` may have ended an overflow of a counter.
    pub fn may_end_overflow(register: SystemRegister) -> bool {
        pmu::has(register)
    }

    /// Whether HSR names the right register for its trapped store. Under erratum 766422 of the Cortex-A15 r0p4 it may
    /// not in Thumb, and then the instruction must be decoded.
    pub fn stores_are_described(&self) -> bool {
        !self.frame.psr.thumb() || !silicon::garbles_thumb_stores()
    }

    /// Whether register `number` is one of r0 to r12 that the current mode shares with User mode.
    fn is_in_frame(&self, number: u8) -> bool {
        number < 8 || number < 13 && self.frame.psr.mode() != mode::FIQ
    }

    /// Register `number` in the current mode. 15 is the address of the next instruction to run.
    pub fn register(&self, number: u8) -> u32 {
        if self.is_in_frame(number) { self.frame.r[usize::from(number)] } else { self.high_register(number) }
    }

    /// Writes it.
    pub fn set_register(&mut self, number: u8, value: u32) {
        if self.is_in_frame(number) {
            self.frame.r[usize::from(number)] = value
        } else {
            self.set_high_register(number, value)
        }
    }

    #[inline(never)]
    fn high_register(&self, number: u8) -> u32 {
        banked::read(self.frame.psr.mode(), number).unwrap_or_else(|| match number {
            0..=12 => self.frame.r[usize::from(number)],
            13 => self.frame.sp,
            14 => self.frame.lr,
            _ => self.frame.pc,
        })
    }

    #[inline(never)]
    fn set_high_register(&mut self, number: u8, value: u32) {
        if !banked::write(self.frame.psr.mode(), number, value) {
            match number {
                0..=12 => self.frame.r[usize::from(number)] = value,
                13 => self.frame.sp = value,
                14 => self.frame.lr = value,
                _ => self.frame.pc = value,
            }
        }
    }

    /// Completes the trapped instruction, which is `length` bytes long.
    pub fn skip(&mut self, length: u32) {
        self.frame.pc = self.frame.pc.wrapping_add(length);
        if self.frame.psr.in_it_block() {
            self.advance_it_block();
        }
    }

    #[cold]
    #[inline(never)]
    fn advance_it_block(&mut self) {
        self.frame.psr = self.frame.psr.with_it_advanced();
    }

    /// Has it make the HVC or SMC again that it has just completed.
    pub fn repeat_call(&mut self) {
        self.frame.pc = self.frame.pc.wrapping_sub(4);
    }

    /// Makes the trapped instruction undefined.
    #[cold]
    pub fn raise_undefined(&mut self) {
        SPSR_und.write(self.frame.psr.into());
        LR_und.write(self.frame.pc.wrapping_add(if self.frame.psr.thumb() { 2 } else { 4 }));
        self.take_exception(mode::UNDEFINED, 0x04);
    }

    /// Makes the fetch from `address` fail, as if nothing on the bus had answered.
    #[cold]
    pub fn raise_prefetch_abort(&mut self, address: u32) {
        IFAR.write(address);
        IFSR.write(external_abort());
        self.take_abort(0x0C, 4);
    }

    /// Makes the trapped access to `address` fail likewise.
    #[cold]
    pub fn raise_data_abort(&mut self, address: u32, write: bool) {
        DFAR.write(address);
        DFSR.write(external_abort() | u32::from(write) << 11);
        self.take_abort(0x10, 8);
    }

    /// Makes an asynchronous abort pending, to be taken when it has them unmasked. Its controls are in force.
    pub fn raise_asynchronous_abort(&self) {
        HCR.write(HCR.read() | hcr::VIRTUAL_ABORT);
    }

    fn take_abort(&mut self, vector: u32, link_offset: u32) {
        SPSR_abt.write(self.frame.psr.into());
        LR_abt.write(self.frame.pc.wrapping_add(link_offset));
        self.frame.psr.set_abort_masked(true);
        self.take_exception(mode::ABORT, vector);
    }

    fn take_exception(&mut self, mode: u8, vector: u32) {
        const HIGH_VECTORS: u32 = 1 << 13;
        const THUMB: u32 = 1 << 30;
        let control = SCTLR.read();
        self.frame.pc = if control & HIGH_VECTORS != 0 { 0xFFFF_0000 } else { VBAR.read() & !0x1F } | vector;
        self.frame.psr = (self.frame.psr.with_mode(mode).with_irq_masked(true).with_it(0).with_jazelle(false))
            .with_thumb(control & THUMB != 0)
            .with_big_endian(control & BIG_ENDIAN_EXCEPTIONS != 0);
    }
}

/// The fault status of a synchronous external abort, in the format of the guest's translation tables.
fn external_abort() -> u32 {
    const LONG_DESCRIPTORS: u32 = 1 << 31;
    if TTBCR.read() & LONG_DESCRIPTORS != 0 { 0x210 } else { 0x008 }
}
