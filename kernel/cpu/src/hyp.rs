//! The bits of HYP mode's own controls, for the guest and for a service.

/// HTCR and VTCR: 32-bit addresses, with write-back, inner shareable walks.
pub const WALKS: u32 = 1 << 31 | 0b11 << 12 | 0b01 << 10 | 0b01 << 8;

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

pub mod hstr {
    /// HCR.TIDCP leaves c15 out. It differs between the cores, and can read the caches' RAM.
    pub const C15: u32 = 1 << 15;
    /// Every CP15 register that it can trap, and ThumbEE and Jazelle.
    pub const SERVICE: u32 = 0x3_BFEF;
}

pub mod hcptr {
    /// Only the bits that must be one.
    pub const GUEST: u32 = 0x33FF;
    /// VFP and NEON too.
    pub const SERVICE: u32 = GUEST | 0b11 << 10;
}

/// Its low bits say how many event counters the guest can use.
pub mod hdcr {
    const TRAP_PMU: u32 = 0b11 << 5;
    const TRAP_DEBUG_EXCEPTIONS: u32 = 1 << 8;
    const TRAP_DEBUG_REGISTERS: u32 = 0b111 << 9;

    pub const GUEST: u32 = TRAP_PMU | TRAP_DEBUG_REGISTERS;
    pub const SERVICE: u32 = GUEST | TRAP_DEBUG_EXCEPTIONS;
}
