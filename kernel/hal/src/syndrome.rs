//! HSR: why HYP mode was entered.

use crate::Psr;
use bitfield_struct::bitfield;
use ipc::SystemRegister;

/// Values of [`Syndrome::class`].
pub mod class {
    /// WFI or WFE.
    pub const WAIT: u8 = 0x01;
    /// MCR or MRC to CP15.
    pub const CP15: u8 = 0x03;
    /// MCR or MRC to CP14.
    pub const CP14: u8 = 0x05;
    /// VMRS of an ID register.
    pub const VFP_ID: u8 = 0x08;
    /// The classes up to here report the instruction's condition.
    pub const LAST_CONDITIONAL: u8 = 0x0F;
    /// SVC, from a service.
    pub const SVC: u8 = 0x11;
    /// HVC.
    pub const HVC: u8 = 0x12;
    /// SMC.
    pub const SMC: u8 = 0x13;
    /// A fetch that stage 2 refused.
    pub const PREFETCH_ABORT: u8 = 0x20;
    /// A load or store that stage 2 refused.
    pub const DATA_ABORT: u8 = 0x24;
    /// Not one of the architecture's: the vectors report a physical interrupt so.
    pub const INTERRUPT: u8 = 0x3F;
}

/// An HSR.
#[bitfield(u32)]
pub struct Syndrome {
    /// The immediate of an HVC.
    pub immediate: u16,
    #[bits(4)]
    __: u8,
    #[bits(4)]
    condition: u8,
    condition_valid: bool,
    wide: bool,
    /// One of [`class`].
    #[bits(6)]
    pub class: u8,
}

/// The condition of an instruction that has none.
const ALWAYS: u8 = 0xE;

impl Syndrome {
    /// The bytes in the trapped instruction.
    pub const fn length(self) -> u32 {
        2 << self.wide() as u32
    }

    /// Whether it is known to have no condition. Like the next, this is only for the classes that report one.
    pub const fn is_unconditional(self) -> bool {
        self.condition_valid() && self.condition() == ALWAYS
    }

    /// Whether an instruction that trapped in state `psr` passes its condition. A core may trap one that does not.
    /// This is for the classes up to [`class::LAST_CONDITIONAL`].
    #[inline]
    pub const fn passes_condition(self, psr: Psr) -> bool {
        if self.condition_valid() {
            psr.meets(self.condition())
        } else {
            !psr.in_it_block() || psr.meets(psr.it() >> 4)
        }
    }
}

/// The HSR of an MRC, MCR or VMRS.
#[bitfield(u32)]
pub struct RegisterSyndrome {
    /// It reads the coprocessor.
    pub read: bool,
    #[bits(4)]
    __: u8,
    /// The general-purpose register. 15 stands for the flags.
    #[bits(4)]
    pub rt: u8,
    #[bits(23)]
    __: u32,
}

impl RegisterSyndrome {
    /// The whole of HSR for a read of `register` into r0 that has no condition, unless no such read can trap.
    pub const fn reading(register: SystemRegister) -> Option<Self> {
        let class = match register.coprocessor() {
            15 => class::CP15,
            14 => class::CP14,
            10 => class::VFP_ID,
            _ => return None,
        };
        let trap = Syndrome::new().with_class(class).with_wide(true).with_condition_valid(true).with_condition(ALWAYS);
        Some(Self(trap.0 | Self(register.into_bits()).register(0).into_bits()).with_read(true))
    }

    /// A number that is the same whichever core register the instruction used, and is never 0.
    pub const fn for_any_rt(self) -> u32 {
        self.with_rt(0xF).0
    }

    /// The register that it names in `coprocessor`.
    pub const fn register(self, coprocessor: u8) -> SystemRegister {
        const OPERANDS: u32 = SystemRegister::at(0, 7, 15, 15, 7).into_bits();
        SystemRegister::from_bits(self.0 & OPERANDS).with_coprocessor(coprocessor)
    }
}

/// The status of a translation fault, less its level.
const TRANSLATION_FAULT: u8 = 0b0001;

/// The HSR of a data abort.
#[bitfield(u32)]
pub struct AbortSyndrome {
    #[bits(6)]
    status: u8,
    /// It was a store.
    pub write: bool,
    /// It happened in a walk of the guest's own tables.
    pub table_walk: bool,
    /// It was cache maintenance.
    pub maintenance: bool,
    #[bits(7)]
    __: u8,
    /// The register loaded or stored.
    #[bits(4)]
    pub rt: u8,
    __: bool,
    /// A load extends the sign.
    pub signed: bool,
    #[bits(2)]
    log_size: u8,
    /// `rt`, `signed` and `size` are valid: HSR.ISV.
    pub described: bool,
    #[bits(7)]
    __: u8,
}

impl AbortSyndrome {
    /// The bytes loaded or stored.
    pub const fn size(self) -> u32 {
        1 << self.log_size()
    }

    /// Whether it is a described store of a word, and [unmapped](Self::is_unmapped), in one comparison.
    pub const fn is_unmapped_word_store(self) -> bool {
        let store = Self::new().with_described(true).with_write(true);
        let fields = store.with_log_size(0b11).with_table_walk(true).with_status(0b11_1100);
        self.0 & fields.0 == store.with_log_size(2).with_status(TRANSLATION_FAULT << 2).0
    }

    /// Whether it is an external abort or a parity error that came too late to be tied to an instruction.
    pub const fn is_asynchronous(self) -> bool {
        matches!(self.status(), 0b01_0001 | 0b01_1001)
    }

    /// Whether the instruction's own address has no mapping. Only then is HPFAR that of the access.
    pub const fn is_unmapped(self) -> bool {
        self.status() >> 2 == TRANSLATION_FAULT && !self.table_walk()
    }
}
