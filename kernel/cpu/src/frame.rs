//! Registers as the assembly stores them.

use baton_hal::Psr;

/// The User mode registers, which HYP mode shares with every mode below, and where to resume.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Frame {
    /// r0 to r12.
    pub r: [u32; 13],
    /// User mode's r14.
    pub lr: u32,
    /// The kernel's stack pointer, while the frame's owner runs. One store multiple goes down from it, and one up.
    pub(crate) kernel_sp: u32,
    /// User mode's r13.
    pub sp: u32,
    /// ELR_hyp.
    pub pc: u32,
    /// SPSR_hyp.
    pub psr: Psr,
}

impl Frame {
    /// Starts at `entry`, in Thumb if its bit 0 is set, with every register zero.
    pub const fn new(entry: u32, psr: Psr) -> Self {
        Self { r: [0; 13], lr: 0, kernel_sp: 0, sp: 0, pc: entry & !1, psr: psr.with_thumb(entry & 1 != 0) }
    }
}
