//! The parts of a GICv2 that the vGIC and the kernel both speak of.

use crate::{IrqId, VcpuId};
use bitfield_struct::bitfield;

/// The most list registers that Baton uses. The Cortex-A15, the Cortex-A7 and the GIC-400 all have this many.
pub const LIST_REGISTERS: usize = 4;

/// A GICH_LRn.
#[bitfield(u32)]
#[derive(PartialEq, Eq)]
pub struct ListRegister {
    /// The id that the guest sees.
    #[bits(10)]
    pub virtual_id: u16,
    /// With `hardware`, the physical id. Without, the sender of an SGI in bits 2:0 and the request for a maintenance
    /// interrupt at deactivation in bit 9.
    #[bits(10)]
    pub link: u16,
    #[bits(3)]
    __: u8,
    /// The top five bits of the guest's priority.
    #[bits(5)]
    pub priority: u8,
    /// Waiting to be acknowledged.
    pub pending: bool,
    /// Acknowledged, and not yet deactivated.
    pub active: bool,
    /// In group 1.
    pub group1: bool,
    /// Deactivating it deactivates the physical interrupt.
    pub hardware: bool,
}

impl ListRegister {
    /// The bit of `link` that asks for a maintenance interrupt at deactivation.
    pub const NOTIFY_ON_EOI: u16 = 1 << 9;

    /// The interrupt that it holds.
    pub const fn irq(self) -> IrqId {
        IrqId::from_index(self.virtual_id() as usize)
    }

    /// The sender, if it holds an SGI.
    pub const fn source(self) -> VcpuId {
        VcpuId::from_index(self.link() as usize)
    }

    /// Whether it is pending, active or both.
    pub const fn in_use(self) -> bool {
        self.pending() || self.active()
    }
}

/// GICH_HCR.
#[bitfield(u32)]
#[derive(PartialEq, Eq)]
pub struct HypControl {
    /// The virtual interface is on.
    pub enable: bool,
    /// Interrupt while at most one list register is in use.
    pub on_underflow: bool,
    /// Interrupt while `eoi_count` is not 0.
    pub on_unlisted_eoi: bool,
    /// Interrupt while no list register is pending.
    pub on_none_pending: bool,
    /// Interrupt while the guest has group 0 enabled, group 0 disabled, group 1 enabled, group 1 disabled.
    #[bits(4)]
    pub on_group_state: u8,
    #[bits(19)]
    __: u32,
    /// Deactivations that matched no list register.
    #[bits(5)]
    pub eoi_count: u8,
}

/// The registers of GICH, other than the list registers, by offset. Only the first can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Control {
    /// GICH_HCR.
    Hyp = 0x00,
    /// GICH_VMCR: the guest's control, priority mask and binary points.
    Machine = 0x08,
    /// GICH_APR: a bit for each active priority.
    ActivePriorities = 0xF0,
}

/// A bit that the distributor keeps for each interrupt, by the offset of its set register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Flag {
    /// Forwarded to a CPU interface when it is pending.
    Enabled = 0x100,
    /// Raised and not yet acknowledged, or a level that is still high.
    Pending = 0x200,
    /// Acknowledged and not yet deactivated.
    Active = 0x300,
}

impl Flag {
    /// The flag whose set register is at `offset`.
    pub const fn at(offset: u32) -> Option<Self> {
        match offset {
            0x100 => Some(Self::Enabled),
            0x200 => Some(Self::Pending),
            0x300 => Some(Self::Active),
            _ => None,
        }
    }
}

/// GICD_SGIR.
#[bitfield(u32)]
#[derive(PartialEq, Eq)]
pub struct SgiRequest {
    /// Which SGI.
    #[bits(4)]
    pub id: u8,
    #[bits(12)]
    __: u16,
    /// The CPUs to send to, if `filter` is 0.
    pub targets: u8,
    /// 0: the listed CPUs; 1: all but the sender; 2: the sender.
    #[bits(2)]
    pub filter: u8,
    #[bits(6)]
    __: u8,
}

impl SgiRequest {
    /// The CPUs that it reaches when `sender` writes it, whether they exist or not.
    pub const fn recipients(self, sender: VcpuId) -> u8 {
        if self.filter() == 0 {
            return self.targets();
        }
        let sender = 1 << sender.index();
        [0, !sender, sender, 0][self.filter() as usize]
    }
}
