//! What only the secure world can set up, and the jump to the guest. Reset leaves most of these registers UNKNOWN.

use core::arch::asm;

use baton_hal::board::Board;

use super::hardware::{read, write};

const GICD_CTLR: u32 = 0x000;
const GICD_TYPER: u32 = 0x004;
const GICD_IGROUPR: u32 = 0x080;
const GICD_IPRIORITYR: u32 = 0x400;
const GICC_CTLR: u32 = 0x00;
const GICC_PMR: u32 = 0x04;

/// SCR: non-secure, and free to mask FIQs and aborts. `HVC` stays undefined.
const NON_SECURE: u32 = 0x31;
/// SVC mode with Z set and every interrupt masked.
const ENTRY_STATUS: u32 = 0x4000_01D3;

/// Gives the guest every shared interrupt.
pub fn open_shared_interrupts(board: &Board) {
    let distributor = board.gic.distributor;
    (1..=read(distributor + GICD_TYPER) & 0x1F).for_each(|bank| open_bank(distributor, bank));
    write(distributor + GICD_CTLR, 1);
}

/// Moves 32 interrupts to group 1, at the most urgent priority that the non-secure world can name.
fn open_bank(distributor: u32, bank: u32) {
    write(distributor + GICD_IGROUPR + 4 * bank, u32::MAX);
    (0..8).for_each(|word| write(distributor + GICD_IPRIORITYR + 32 * bank + 4 * word, 0x8080_8080));
}

/// Sets the counter's frequency, makes the virtual counter equal to it, and stops the HYP timer.
pub fn set_up_counter(board: &Board) {
    // SAFETY: these are timer registers, and SCR ends as it began.
    unsafe {
        asm!(
            "mcr  p15, 0, {frequency}, c14, c0, 0", // CNTFRQ
            "mcr  p15, 0, {non_secure}, c1, c1, 0",
            "isb",
            "mcrr p15, 4, {zero}, {zero}, c14", // CNTVOFF
            "mcr  p15, 4, {zero}, c14, c2, 1", // CNTHP_CTL
            "mcr  p15, 0, {zero}, c1, c1, 0",
            "isb",
            frequency = in(reg) board.counter_frequency, non_secure = in(reg) NON_SECURE, zero = in(reg) 0,
        );
    }
}

/// Hands this core's interrupts and coprocessors to the non-secure world, and takes HYP out of its way.
pub fn open_core(board: &Board) {
    open_bank(board.gic.distributor, 0);
    write(board.gic.cpu + GICC_CTLR, 0);
    write(board.gic.cpu + GICC_PMR, 0xFF);
    // SAFETY: only non-secure state changes, and nothing non-secure is running on this core.
    unsafe {
        asm!(
            "movw {value}, #0x0C00",
            "movt {value}, #0x0006",
            "mcr  p15, 0, {value}, c1, c1, 2", // NSACR: VFP, NEON, ACTLR.SMP and L2ECTLR
            "mcr  p15, 0, {non_secure}, c1, c1, 0",
            "isb",
            "mcr  p15, 4, {zero}, c1, c1, 0", // HCR
            "mcr  p15, 4, {zero}, c1, c1, 3", // HSTR
            "mcrr p15, 6, {zero}, {zero}, c2", // VTTBR, for its VMID
            "movw {value}, #0x33FF",
            "mcr  p15, 4, {value}, c1, c1, 2", // HCPTR: only the fixed ones
            "mrc  p15, 0, {value}, c9, c12, 0",
            "ubfx {value}, {value}, #11, #5",
            "mcr  p15, 4, {value}, c1, c1, 1", // HDCR: all of PMCR.N counters
            "mov  {value}, #3",
            "mcr  p15, 4, {value}, c14, c1, 0", // CNTHCTL: the physical counter and timer
            "mrc  p15, 0, {value}, c0, c0, 0",
            "mcr  p15, 4, {value}, c0, c0, 0", // VPIDR
            "mrc  p15, 0, {value}, c0, c0, 5",
            "mcr  p15, 4, {value}, c0, c0, 5", // VMPIDR
            "mcr  p15, 0, {zero}, c14, c2, 1", // CNTP_CTL
            "mcr  p15, 0, {zero}, c14, c3, 1", // CNTV_CTL
            "movw {value}, #0x0078",
            "movt {value}, #0x00C5",
            "mcr  p15, 0, {value}, c1, c0, 0", // SCTLR: only the fixed ones
            value = out(reg) _, non_secure = in(reg) NON_SECURE, zero = in(reg) 0,
        );
    }
}

/// Enters the guest in SVC mode, in whichever security state SCR now selects. Bit 0 of `entry` selects Thumb.
pub fn enter(entry: u32, arguments: [u32; 3]) -> ! {
    // SAFETY: it never returns. The monitor's stack stays where it is, with room to spare for a call.
    unsafe {
        asm!(
            "msr  spsr_cxsf, {status}",
            "movs pc, {entry}",
            status = in(reg) ENTRY_STATUS | (entry & 1) << 5, entry = in(reg) entry & !1,
            in("r0") arguments[0], in("r1") arguments[1], in("r2") arguments[2],
            options(noreturn),
        );
    }
}
