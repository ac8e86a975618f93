//! What only the secure world can set up, and the way to and from the guest. Reset leaves most of it UNKNOWN.

use core::arch::{asm, global_asm};

use baton_hal::board::Board;
use baton_hal::drivers::gic::{CpuInterface, Distributor};
use baton_hal::registers::secure::{MVBAR, NSACR};
use baton_hal::registers::*;
use baton_hal::{Psr, cpu, mode};
use baton_secure::monitor::WAKE_SGI;

use super::device;

/// SCR: non-secure, and free to mask FIQs and aborts. `HVC` is undefined.
const NON_SECURE: u32 = 0x31;
const SECURE: u32 = 0;
/// The most urgent priority that the non-secure world can name.
const NON_SECURE_PRIORITY: u8 = 0x80;

// Only an SMC is routed to Monitor mode. It runs with SCR.NS set, which does not change where its accesses go.
global_asm!(
    ".balign 32",
    ".global native_vectors",
    "native_vectors:",
    "    b       baton_secure_fault",
    "    b       baton_secure_fault",
    "    push    {{r0-r3, r12, lr}}",
    "    mov     r0, sp",
    "    bl      baton_secure_call",
    "    add     sp, #4",
    "    ldm     sp!, {{r1-r3, r12, pc}}^",
);

unsafe extern "C" {
    safe static native_vectors: [u8; 0];
}

/// Chooses which world's banked registers Monitor mode reaches, and which world it returns to.
fn select(world: u32) {
    // SAFETY: Monitor mode itself stays secure, with its MMU off.
    unsafe { asm!("mcr p15, 0, {}, c1, c1, 0", "isb", in(reg) world) };
}

fn distributor(board: &Board) -> Distributor {
    Distributor(device(board.gic.distributor))
}

fn open_word(board: &Board, word: usize) {
    distributor(board).set_non_secure(word, u32::MAX);
    distributor(board).set_priorities(word, NON_SECURE_PRIORITY);
}

/// Gives the guest every shared interrupt.
pub fn open_shared_interrupts(board: &Board) {
    (1..distributor(board).words()).for_each(|word| open_word(board, word));
    distributor(board).enable();
}

/// Sets the counter's frequency, makes the virtual counter equal to it, and stops the HYP timer.
pub fn set_up_counter(board: &Board) {
    CNTFRQ.write(board.counter_frequency);
    select(NON_SECURE);
    CNTVOFF.write(0);
    CNTHP_CTL.write(0);
    select(SECURE);
}

/// Hands this core's interrupts and coprocessors to the non-secure world, and takes HYP mode out of its way.
pub fn open_core(board: &Board) {
    /// VFP, NEON, L2ECTLR and ACTLR.SMP.
    const ALLOWED: u32 = 0x0006_0C00;
    const HCPTR_ONES: u32 = 0x33FF;
    const SCTLR_ONES: u32 = 0x00C5_0078;
    const PHYSICAL_COUNTER_AND_TIMER: u32 = 0b11;

    open_word(board, 0);
    CpuInterface(device(board.gic.cpu)).set_mask(u8::MAX);
    NSACR.write(ALLOWED);
    // SAFETY: the table serves SMCs on the stack that the reset vector set up.
    unsafe { MVBAR.write((&raw const native_vectors).addr() as u32) };

    select(NON_SECURE);
    HCR.write(0);
    HSTR.write(0);
    VTTBR.write(0);
    HCPTR.write(HCPTR_ONES);
    // All PMCR.N event counters.
    HDCR.write(PMCR.read() >> 11 & 0x1F);
    CNTHCTL.write(PHYSICAL_COUNTER_AND_TIMER);
    VPIDR.write(MIDR.read());
    VMPIDR.write(MPIDR.read());
    CNTP_CTL.write(0);
    CNTV_CTL.write(0);
    SCTLR.write(SCTLR_ONES);
    cpu::isb();
}

/// After [`open_core`], hands HYP mode over too, with its MMU and caches off. Returns that mode.
pub fn open_hyp() -> u8 {
    const HVC_ENABLED: u32 = 1 << 8;
    const HSCTLR_ONES: u32 = 0x30C5_0818;

    select(NON_SECURE | HVC_ENABLED);
    // SAFETY: it is HSCTLR, and nothing has run in HYP mode since reset.
    unsafe { asm!("mcr p15, 4, {}, c1, c0, 0", in(reg) HSCTLR_ONES) };
    mode::HYP
}

/// Takes a core back from the guest: no interrupt keeps it awake, and a driver may use the wake-up SGI.
pub fn close_core(board: &Board) {
    select(SECURE);
    CpuInterface(device(board.gic.cpu)).disable();
    distributor(board).set_non_secure(0, !WAKE_SGI.bit());
}

/// Enters the guest in `mode` with Z set, in the world last selected. Bit 0 of `entry` selects Thumb.
pub fn enter(entry: u32, mode: u8, arguments: [u32; 3]) -> ! {
    let status = Psr::masked(mode).with_zero(true).with_thumb(entry & 1 != 0);
    // SAFETY: it never returns. Monitor mode's stack stays where it is, with room to spare for a call.
    unsafe {
        asm!(
            "msr  spsr_cxsf, {status}",
            "movs pc, {entry}",
            status = in(reg) status.into_bits(), entry = in(reg) entry & !1,
            in("r0") arguments[0], in("r1") arguments[1], in("r2") arguments[2],
            options(noreturn),
        );
    }
}
