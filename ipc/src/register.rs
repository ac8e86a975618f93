//! Names for coprocessor registers.

use bitfield_struct::bitfield;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The operands of an MRC or MCR, each where HSR puts it. A VMRS counts as an MRC from coprocessor 10.
#[bitfield(u32)]
#[derive(PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
pub struct SystemRegister {
    __: bool,
    /// CRm.
    #[bits(4)]
    pub crm: u8,
    #[bits(5)]
    __: u8,
    /// CRn.
    #[bits(4)]
    pub crn: u8,
    /// The first opcode.
    #[bits(3)]
    pub opc1: u8,
    /// The second opcode.
    #[bits(3)]
    pub opc2: u8,
    /// 10, 14 or 15.
    #[bits(4)]
    pub coprocessor: u8,
    __: u8,
}

macro_rules! names {
    ($($name:ident = ($($operand:literal),*);)*) => {
        impl SystemRegister {
            $(
                #[doc = concat!("The architecture's ", stringify!($name), ".")]
                pub const $name: Self = Self::at($($operand),*);
            )*

            /// Every register that has a name here.
            pub const NAMES: &[(&str, Self)] = &[$((stringify!($name), Self::$name)),*];
        }
    };
}

impl SystemRegister {
    /// The register with these operands, in the order that an MRC has them.
    pub const fn at(coprocessor: u8, opc1: u8, crn: u8, crm: u8, opc2: u8) -> Self {
        Self::new().with_coprocessor(coprocessor).with_opc1(opc1).with_crn(crn).with_crm(crm).with_opc2(opc2)
    }
}

names! {
    MIDR = (15, 0, 0, 0, 0);
    CTR = (15, 0, 0, 0, 1);
    TCMTR = (15, 0, 0, 0, 2);
    TLBTR = (15, 0, 0, 0, 3);
    REVIDR = (15, 0, 0, 0, 6);
    ID_PFR0 = (15, 0, 0, 1, 0);
    ID_PFR1 = (15, 0, 0, 1, 1);
    ID_DFR0 = (15, 0, 0, 1, 2);
    ID_AFR0 = (15, 0, 0, 1, 3);
    ID_MMFR0 = (15, 0, 0, 1, 4);
    ID_MMFR1 = (15, 0, 0, 1, 5);
    ID_MMFR2 = (15, 0, 0, 1, 6);
    ID_MMFR3 = (15, 0, 0, 1, 7);
    ID_ISAR0 = (15, 0, 0, 2, 0);
    ID_ISAR1 = (15, 0, 0, 2, 1);
    ID_ISAR2 = (15, 0, 0, 2, 2);
    ID_ISAR3 = (15, 0, 0, 2, 3);
    ID_ISAR4 = (15, 0, 0, 2, 4);
    ID_ISAR5 = (15, 0, 0, 2, 5);
    CCSIDR = (15, 1, 0, 0, 0);
    CLIDR = (15, 1, 0, 0, 1);
    AIDR = (15, 1, 0, 0, 7);
    CSSELR = (15, 2, 0, 0, 0);
    ACTLR = (15, 0, 1, 0, 1);
    DCISW = (15, 0, 7, 6, 2);
    DCCSW = (15, 0, 7, 10, 2);
    DCCISW = (15, 0, 7, 14, 2);
    PMCR = (15, 0, 9, 12, 0);
    L2CTLR = (15, 1, 9, 0, 2);
    L2ECTLR = (15, 1, 9, 0, 3);
    L2ACTLR = (15, 1, 15, 0, 0);
    L2PFR = (15, 1, 15, 0, 3);
    CBAR = (15, 4, 15, 0, 0);
    DBGDIDR = (14, 0, 0, 0, 0);
    FPSID = (10, 7, 0, 0, 0);
    MVFR1 = (10, 7, 6, 0, 0);
    MVFR0 = (10, 7, 7, 0, 0);
}
