//! Coprocessor registers and operations, by their architectural names.
//!
//! Writing one is safe if it cannot change how the writer's own code and data are reached. That depends on who writes:
//! to HYP mode SCTLR is only the guest's. So this module is HYP's view, and [`secure`] has the secure world's own.

use crate::instructions::{mcr, mcrr, mrc, mrrc};
use ipc::SystemRegister;

/// A 32-bit register. Its parameter is a [`SystemRegister`].
#[derive(Clone, Copy)]
pub struct Register<const AT: u32>;

impl<const AT: u32> Register<AT> {
    /// How a trap names it.
    pub const fn name(self) -> SystemRegister {
        SystemRegister::from_bits(AT)
    }

    /// Its value.
    #[inline]
    pub fn read(self) -> u32 {
        mrc::<AT>()
    }

    /// Sets it, or does the operation.
    #[inline]
    pub fn write(self, value: u32) {
        mcr::<AT>(value);
    }
}

/// A 64-bit CP15 register.
#[derive(Clone, Copy)]
pub struct Wide<const OPC1: u8, const CRM: u8>;

impl<const OPC1: u8, const CRM: u8> Wide<OPC1, CRM> {
    /// Its value.
    #[inline]
    pub fn read(self) -> u64 {
        mrrc::<OPC1, CRM>()
    }

    /// Sets it.
    #[inline]
    pub fn write(self, value: u64) {
        mcrr::<OPC1, CRM>(value);
    }
}

/// A register that governs the writer's own translation, exceptions or coherency.
#[derive(Clone, Copy)]
pub struct Critical<const AT: u32>;

impl<const AT: u32> Critical<AT> {
    /// Its value.
    #[inline]
    pub fn read(self) -> u32 {
        Register::<AT>.read()
    }

    /// Sets it.
    ///
    /// # Safety
    /// The caller's code and data must stay where they are, and hold what they held.
    #[inline]
    pub unsafe fn write(self, value: u32) {
        Register::<AT>.write(value);
    }
}

macro_rules! registers {
    ($kind:ident: $($name:ident $(= $operands:tt)?),* $(,)?) => {$(
        #[doc = concat!("The architecture's ", stringify!($name), ".")]
        pub const $name: $kind<{ registers!(@at $name $($operands)?).into_bits() }> = $kind;
    )*};
    (@at $name:ident) => { SystemRegister::$name };
    (@at $name:ident $operands:tt) => { SystemRegister::at $operands };
}

macro_rules! wide_registers {
    ($($name:ident = ($opc1:literal, $crm:literal)),* $(,)?) => {$(
        #[doc = concat!("The architecture's 64-bit ", stringify!($name), ".")]
        pub const $name: Wide<$opc1, $crm> = Wide;
    )*};
}

// Identification. Those without operands have their names in the ABI.
registers! { Register:
    MIDR, CTR, TCMTR, TLBTR, REVIDR, AIDR, CCSIDR, CLIDR, CSSELR, ACTLR, CBAR, DBGDIDR,
    ID_PFR0, ID_PFR1, ID_DFR0, ID_AFR0, ID_MMFR0, ID_MMFR1, ID_MMFR2, ID_MMFR3,
    ID_ISAR0, ID_ISAR1, ID_ISAR2, ID_ISAR3, ID_ISAR4, ID_ISAR5,
    L2CTLR, L2ECTLR, L2ACTLR, L2PFR,
    MPIDR = (15, 0, 0, 0, 5),
}

// The guest's.
registers! { Register:
    SCTLR = (15, 0, 1, 0, 0), CPACR = (15, 0, 1, 0, 2),
    TTBCR = (15, 0, 2, 0, 2), DACR = (15, 0, 3, 0, 0),
    DFSR = (15, 0, 5, 0, 0), IFSR = (15, 0, 5, 0, 1), ADFSR = (15, 0, 5, 1, 0), AIFSR = (15, 0, 5, 1, 1),
    DFAR = (15, 0, 6, 0, 0), IFAR = (15, 0, 6, 0, 2),
    MAIR0 = (15, 0, 10, 2, 0), MAIR1 = (15, 0, 10, 2, 1), AMAIR0 = (15, 0, 10, 3, 0), AMAIR1 = (15, 0, 10, 3, 1),
    VBAR = (15, 0, 12, 0, 0), FCSEIDR = (15, 0, 13, 0, 0), CONTEXTIDR = (15, 0, 13, 0, 1),
    TPIDRURW = (15, 0, 13, 0, 2), TPIDRURO = (15, 0, 13, 0, 3), TPIDRPRW = (15, 0, 13, 0, 4),
    TEECR = (14, 6, 0, 0, 0), TEEHBR = (14, 6, 1, 0, 0),
}
wide_registers! { TTBR0 = (0, 2), TTBR1 = (1, 2), PAR = (0, 7) }

// HYP mode's controls over the guest and the services.
registers! { Register:
    VPIDR = (15, 4, 0, 0, 0), VMPIDR = (15, 4, 0, 0, 5),
    HCR = (15, 4, 1, 1, 0), HDCR = (15, 4, 1, 1, 1), HCPTR = (15, 4, 1, 1, 2), HSTR = (15, 4, 1, 1, 3),
    VTCR = (15, 4, 2, 1, 2), HSR = (15, 4, 5, 2, 0),
    HDFAR = (15, 4, 6, 0, 0), HIFAR = (15, 4, 6, 0, 2), HPFAR = (15, 4, 6, 0, 4),
}
wide_registers! { VTTBR = (6, 2) }

// The generic timer.
registers! { Register:
    CNTFRQ = (15, 0, 14, 0, 0), CNTKCTL = (15, 0, 14, 1, 0), CNTHCTL = (15, 4, 14, 1, 0),
    CNTP_CTL = (15, 0, 14, 2, 1), CNTV_CTL = (15, 0, 14, 3, 1),
    CNTHP_CTL = (15, 4, 14, 2, 1),
}
wide_registers! { CNTPCT = (0, 14), CNTP_CVAL = (2, 14), CNTV_CVAL = (3, 14), CNTVOFF = (4, 14), CNTHP_CVAL = (6, 14) }

// The performance monitors.
registers! { Register:
    PMCR, PMCNTENSET = (15, 0, 9, 12, 1), PMCNTENCLR = (15, 0, 9, 12, 2), PMOVSR = (15, 0, 9, 12, 3),
    PMSELR = (15, 0, 9, 12, 5), PMCCNTR = (15, 0, 9, 13, 0), PMXEVTYPER = (15, 0, 9, 13, 1),
    PMXEVCNTR = (15, 0, 9, 13, 2), PMUSERENR = (15, 0, 9, 14, 0), PMINTENSET = (15, 0, 9, 14, 1),
    PMINTENCLR = (15, 0, 9, 14, 2), PMOVSSET = (15, 0, 9, 14, 3), PMSWINC = (15, 0, 9, 12, 4),
    PMCEID0 = (15, 0, 9, 12, 6), PMCEID1 = (15, 0, 9, 12, 7),
}

// Debug. Both cores have six breakpoints and four watchpoints.
registers! { Register:
    DBGDSCRINT = (14, 0, 0, 1, 0), DBGDSCREXT = (14, 0, 0, 2, 2), DBGVCR = (14, 0, 0, 7, 0),
    DBGOSLAR = (14, 0, 1, 0, 4), DBGOSLSR = (14, 0, 1, 1, 4), DBGOSDLR = (14, 0, 1, 3, 4),
    DBGBVR0 = (14, 0, 0, 0, 4), DBGBVR1 = (14, 0, 0, 1, 4), DBGBVR2 = (14, 0, 0, 2, 4),
    DBGBVR3 = (14, 0, 0, 3, 4), DBGBVR4 = (14, 0, 0, 4, 4), DBGBVR5 = (14, 0, 0, 5, 4),
    DBGBCR0 = (14, 0, 0, 0, 5), DBGBCR1 = (14, 0, 0, 1, 5), DBGBCR2 = (14, 0, 0, 2, 5),
    DBGBCR3 = (14, 0, 0, 3, 5), DBGBCR4 = (14, 0, 0, 4, 5), DBGBCR5 = (14, 0, 0, 5, 5),
    DBGWVR0 = (14, 0, 0, 0, 6), DBGWVR1 = (14, 0, 0, 1, 6), DBGWVR2 = (14, 0, 0, 2, 6), DBGWVR3 = (14, 0, 0, 3, 6),
    DBGWCR0 = (14, 0, 0, 0, 7), DBGWCR1 = (14, 0, 0, 1, 7), DBGWCR2 = (14, 0, 0, 2, 7), DBGWCR3 = (14, 0, 0, 3, 7),
}

// Operations. None of them discards data.
registers! { Register:
    DCCISW, DCCIMVAC = (15, 0, 7, 14, 1), ICIALLU = (15, 0, 7, 5, 0), BPIALL = (15, 0, 7, 5, 6),
    ATS12NSOPR = (15, 0, 7, 8, 4), TLBIALL = (15, 0, 8, 7, 0), TLBIALLNSNH = (15, 4, 8, 7, 4),
    TLBIALLIS = (15, 0, 8, 3, 0), ICIALLUIS = (15, 0, 7, 1, 0), BPIALLIS = (15, 0, 7, 1, 6),
    DCCMVAC = (15, 0, 7, 10, 1), TLBIMVA = (15, 0, 8, 7, 1),
}

/// The secure world's own registers. Monitor mode reaches the banked ones while SCR.NS is clear.
pub mod secure {
    use super::{Critical, Register, SystemRegister};

    registers! { Critical:
        ACTLR, SCTLR = (15, 0, 1, 0, 0), TTBR0 = (15, 0, 2, 0, 0), TTBCR = (15, 0, 2, 0, 2), DACR = (15, 0, 3, 0, 0),
        VBAR = (15, 0, 12, 0, 0), MVBAR = (15, 0, 12, 0, 1), ACTLR2 = (15, 1, 15, 0, 4),
    }
    registers! { Register: NSACR = (15, 0, 1, 1, 2) }
}

/// The physical counter, read no earlier than the instructions before it.
#[inline]
pub fn now() -> u64 {
    crate::cpu::isb();
    CNTPCT.read()
}
