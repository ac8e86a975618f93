//! The GICv2, as a non-secure guest sees it.

use core::sync::atomic::{AtomicU8, Ordering};

use crate::machine::machine;
use crate::mmio::Device;
use crate::smp::{self, MAX_CPUS};

/// The distributor's register offsets.
#[allow(missing_docs, reason = "the names are the specification's")]
pub mod gicd {
    pub const CTLR: u32 = 0x000;
    pub const TYPER: u32 = 0x004;
    pub const IIDR: u32 = 0x008;
    pub const IGROUPR: u32 = 0x080;
    pub const IPRIORITYR: u32 = 0x400;
    pub const ITARGETSR: u32 = 0x800;
    pub const ICFGR: u32 = 0xC00;
    pub const SGIR: u32 = 0xF00;
    pub const CPENDSGIR: u32 = 0xF10;
    pub const SPENDSGIR: u32 = 0xF20;
    pub const ICPIDR2: u32 = 0xFE8;
}

/// The CPU interface's register offsets.
#[allow(missing_docs, reason = "the names are the specification's")]
pub mod gicc {
    pub const CTLR: u32 = 0x00;
    pub const PMR: u32 = 0x04;
    pub const BPR: u32 = 0x08;
    pub const IAR: u32 = 0x0C;
    pub const EOIR: u32 = 0x10;
    pub const RPR: u32 = 0x14;
    pub const HPPIR: u32 = 0x18;
    pub const APR: u32 = 0xD0;
    pub const DIR: u32 = 0x1000;

    /// In CTLR: EOIR only drops the priority, and DIR deactivates.
    pub const SPLIT_EOI: u32 = 1 << 9;
}

/// The id that an acknowledge returns when nothing is pending.
pub const SPURIOUS: u32 = 1023;
/// The priority mask that a CPU starts with.
pub const OPEN_MASK: u32 = 0xF0;
/// A middling priority.
pub const PRIORITY: u8 = 0x80;

/// One bit per interrupt, with a bank of registers to set it and another to clear it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    /// It is forwarded.
    Enabled = 0x100,
    /// It waits to be acknowledged.
    Pending = 0x200,
    /// It has been acknowledged, and not deactivated.
    Active = 0x300,
}

impl Flag {
    /// The offset of the register that reads and sets the bit of `id`.
    pub fn setter(self, id: u32) -> u32 {
        self as u32 + id / 32 * 4
    }

    /// The offset of the register that reads and clears it.
    pub fn clearer(self, id: u32) -> u32 {
        self.setter(id) + 0x80
    }

    /// Reads the bit.
    pub fn get(self, id: u32) -> bool {
        distributor().read(self.setter(id)) >> (id % 32) & 1 != 0
    }

    /// Sets it.
    pub fn set(self, id: u32) {
        distributor().write(self.setter(id), 1 << (id % 32));
    }

    /// Clears it.
    pub fn clear(self, id: u32) {
        distributor().write(self.clearer(id), 1 << (id % 32));
    }
}

/// Who gets an SGI.
#[derive(Clone, Copy, Debug)]
pub enum Targets {
    /// A mask of CPU interfaces.
    List(u8),
    /// Everyone but the sender.
    Others,
    /// The sender.
    Myself,
}

impl Targets {
    /// The value that SGIR takes.
    pub fn request(self, id: u32) -> u32 {
        match self {
            Self::List(mask) => u32::from(mask) << 16 | id,
            Self::Others => 1 << 24 | id,
            Self::Myself => 2 << 24 | id,
        }
    }
}

static INTERFACES: [AtomicU8; MAX_CPUS] = [const { AtomicU8::new(0) }; MAX_CPUS];

/// The distributor.
pub fn distributor() -> Device {
    machine().distributor
}

/// This CPU's interface.
pub fn interface() -> Device {
    machine().interface
}

pub(crate) fn enable_distributor() {
    distributor().write(gicd::CTLR, 1);
}

/// Puts this CPU's interface in the state that it starts in: enabled, open, and with combined EOI.
pub fn enable_interface() {
    INTERFACES[smp::this_cpu()].store(distributor().load(gicd::ITARGETSR), Ordering::Relaxed);
    interface().write(gicc::PMR, OPEN_MASK);
    interface().write(gicc::BPR, 0);
    interface().write(gicc::CTLR, 1);
}

/// Returns this CPU's interface and its own interrupts, whatever was done to them, to having only the SGIs enabled
/// and nothing pending or active.
pub fn reset_private() {
    distributor().write(Flag::Enabled.clearer(0), 0xFFFF_0000);
    distributor().write(Flag::Enabled.setter(0), 0xFFFF);
    distributor().write(Flag::Pending.clearer(0), u32::MAX);
    distributor().write(Flag::Active.clearer(0), u32::MAX);
    for word in 0..4 {
        distributor().write(gicd::CPENDSGIR + 4 * word, u32::MAX);
        distributor().write(gicd::IPRIORITYR + 4 * word, u32::from_ne_bytes([PRIORITY; 4]));
        interface().write(gicc::APR + 4 * word, 0);
    }
    enable_interface();
}

/// Returns every shared interrupt to disabled and idle.
pub fn reset_shared() {
    for flag in [Flag::Enabled, Flag::Pending, Flag::Active] {
        (32..lines()).step_by(32).for_each(|id| distributor().write(flag.clearer(id), u32::MAX));
    }
    enable_distributor();
}

/// The target mask of a CPU that has been on.
pub fn mask_of(cpu: usize) -> u8 {
    INTERFACES[cpu].load(Ordering::Relaxed)
}

/// How many interrupt ids the distributor has.
pub fn lines() -> u32 {
    32 * ((distributor().read(gicd::TYPER) & 0x1F) + 1)
}

/// Gives `id` a priority, aims it at this CPU if it is shared, and enables it.
pub fn enable(id: u32, priority: u8) {
    distributor().store(gicd::IPRIORITYR + id, priority);
    if id >= 32 {
        distributor().store(gicd::ITARGETSR + id, mask_of(smp::this_cpu()));
    }
    Flag::Enabled.set(id);
}

/// Sends an SGI, after this CPU's earlier writes are visible.
pub fn send(id: u32, targets: Targets) {
    crate::cpu::synchronize();
    distributor().write(gicd::SGIR, targets.request(id));
}

/// Acknowledges the most urgent interrupt: its id, and in bits 12:10 the sender of an SGI.
pub fn acknowledge() -> Option<u32> {
    Some(interface().read(gicc::IAR)).filter(|&value| value != SPURIOUS)
}

/// Waits for an interrupt, and acknowledges it.
pub fn take() -> Option<u32> {
    let mut acknowledged = None;
    _ = crate::time::eventually(|| {
        acknowledged = acknowledge();
        acknowledged.is_some()
    });
    acknowledged
}

/// Ends what [`acknowledge`] returned.
pub fn end(acknowledged: u32) {
    interface().write(gicc::EOIR, acknowledged);
}
