//! A GICv2 with the security and virtualisation extensions.

use crate::Mmio;
use ipc::gic::{Control, Flag, LIST_REGISTERS, ListRegister, SgiRequest};
use ipc::{IrqId, MAX_IRQS};

/// A core's place on the GIC, as its bit in a target list. The order need not be that of the cores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GicInterface(pub u8);

impl GicInterface {
    /// No core.
    pub const NONE: Self = Self(0);
    /// Whichever core takes it first.
    pub const ANY: Self = Self(u8::MAX);
}

/// GICD. The first word of each register is banked for each core.
#[derive(Clone, Copy)]
pub struct Distributor(pub Mmio);

impl Distributor {
    const CONTROL: u32 = 0x000;
    const TYPE: u32 = 0x004;
    const GROUPS: u32 = 0x080;
    const PRIORITIES: u32 = 0x400;
    const TARGETS: u32 = 0x800;
    const TRIGGERS: u32 = 0xC00;
    const SGI: u32 = 0xF00;

    /// Forwards both groups, or from the non-secure world its own.
    pub fn enable(self) {
        self.0.write(Self::CONTROL, 0b11);
    }

    /// Forwards nothing, to any core.
    pub fn disable(self) {
        self.0.write(Self::CONTROL, 0);
    }

    /// Whether it has been enabled since the board's reset.
    pub fn is_enabled(self) -> bool {
        self.0.read(Self::CONTROL) != 0
    }

    /// How many words of 32 interrupts it has, as far as Baton uses them.
    pub fn words(self) -> usize {
        ((self.0.read(Self::TYPE) & 0x1F) as usize + 1).min(MAX_IRQS / 32)
    }

    /// Gives the non-secure world the interrupts in `mask`, and keeps the rest of `word` secure. A GIC without the
    /// security extensions shows both worlds the secure view, so there they all stay in group 0.
    pub fn set_non_secure(self, word: usize, mask: u32) {
        const SECURITY_EXTENSIONS: u32 = 1 << 10;
        if self.0.read(Self::TYPE) & SECURITY_EXTENSIONS != 0 {
            self.0.write(Self::word(Self::GROUPS, word), mask);
        }
    }

    /// The interrupts in `word` that have `flag`.
    #[inline]
    pub fn read(self, flag: Flag, word: usize) -> u32 {
        self.0.read(Self::word(flag as u32, word))
    }

    /// Gives `flag` to the interrupts in `mask`.
    #[inline]
    pub fn set(self, flag: Flag, word: usize, mask: u32) {
        self.0.write(Self::word(flag as u32, word), mask);
    }

    /// Takes `flag` from the interrupts in `mask`.
    #[inline]
    pub fn clear(self, flag: Flag, word: usize, mask: u32) {
        self.0.write(Self::word(flag as u32 + 0x80, word), mask);
    }

    /// Sets the priority of one interrupt. Lower is more urgent.
    pub fn set_priority(self, irq: IrqId, priority: u8) {
        self.0.write_byte(Self::PRIORITIES + irq.index() as u32, priority);
    }

    /// Sets the priority of all 32 interrupts in `word`.
    pub fn set_priorities(self, word: usize, priority: u8) {
        for part in 0..8 {
            self.0.write(Self::word(Self::PRIORITIES, word % 32 * 8 + part), u32::from_ne_bytes([priority; 4]));
        }
    }

    /// The calling core's interface.
    pub fn this_interface(self) -> GicInterface {
        GicInterface(self.0.read(Self::TARGETS) as u8)
    }

    /// Sends an SPI to `target`.
    pub fn route(self, irq: IrqId, target: GicInterface) {
        self.0.write_byte(Self::TARGETS + irq.index() as u32, target.0);
    }

    /// Makes an SPI edge-triggered or level-sensitive. Sixteen share a register, so callers hold a lock.
    pub fn set_edge(self, irq: IrqId, edge: bool) {
        let (register, bit) = Self::trigger(irq);
        self.0.modify(register, |others| if edge { others | bit } else { others & !bit });
    }

    /// Whether it is edge-triggered.
    pub fn is_edge(self, irq: IrqId) -> bool {
        let (register, bit) = Self::trigger(irq);
        self.0.read(register) & bit != 0
    }

    /// Sends an SGI of the caller's own security group.
    #[inline]
    pub fn send(self, sgi: IrqId, target: GicInterface) {
        self.0.write(Self::SGI, SgiRequest::new().with_id(sgi.index() as u8 & 15).with_targets(target.0).into());
    }

    fn trigger(irq: IrqId) -> (u32, u32) {
        (Self::word(Self::TRIGGERS, irq.index() / 16), 2 << (irq.index() % 16 * 2))
    }

    #[inline]
    fn word(first: u32, word: usize) -> u32 {
        first + 4 * (word % 256) as u32
    }
}

/// What GICC_IAR gave, which names the interrupt and the sender of an SGI.
#[derive(Clone, Copy)]
pub struct Acknowledged(u32);

impl Acknowledged {
    /// The interrupt.
    pub const fn irq(self) -> IrqId {
        IrqId::from_index(self.0 as usize)
    }
}

/// GICC, in the caller's security state.
#[derive(Clone, Copy)]
pub struct CpuInterface(pub Mmio);

impl CpuInterface {
    const CONTROL: u32 = 0x00;
    const PRIORITY_MASK: u32 = 0x04;
    const ACKNOWLEDGE: u32 = 0x0C;
    const END: u32 = 0x10;
    const DEACTIVATE: u32 = 0x1000;

    /// Signals the caller's own group. With `split`, [`end`](Self::end) only drops the running priority.
    pub fn enable(self, split: bool) {
        self.0.write(Self::CONTROL, 1 | u32::from(split) << 9);
    }

    /// Signals nothing. From the secure world it also stops the legacy lines from bypassing the interface.
    pub fn disable(self) {
        const NO_BYPASS: u32 = 0b1111 << 5;
        self.0.write(Self::CONTROL, NO_BYPASS);
    }

    /// Signals only interrupts that are more urgent than `priority`.
    #[inline]
    pub fn set_mask(self, priority: u8) {
        self.0.write(Self::PRIORITY_MASK, priority.into());
    }

    /// Takes the most urgent pending interrupt. Of the ids from 256 up, only the spurious ones can appear.
    #[inline]
    pub fn acknowledge(self) -> Option<Acknowledged> {
        let value = self.0.read(Self::ACKNOWLEDGE);
        (value & 0x300 == 0).then_some(Acknowledged(value))
    }

    /// Signals the end of the interrupt.
    #[inline]
    pub fn end(self, interrupt: Acknowledged) {
        self.0.write(Self::END, interrupt.0);
    }

    /// Lets an interrupt that has ended be taken again.
    #[inline]
    pub fn deactivate(self, interrupt: Acknowledged) {
        self.0.write(Self::DEACTIVATE, interrupt.0);
    }
}

/// This core's GICH.
#[derive(Clone, Copy)]
pub struct VirtualControl(pub Mmio);

impl VirtualControl {
    const EMPTY: u32 = 0x30;
    const LIST: u32 = 0x100;
    /// A bit for each list register.
    pub const ALL: u32 = (1 << LIST_REGISTERS) - 1;

    /// One of the control registers.
    #[inline]
    pub fn control(self, register: Control) -> u32 {
        self.0.read(register as u32)
    }

    /// Writes one of the control registers.
    #[inline]
    pub fn set_control(self, register: Control, value: u32) {
        self.0.write(register as u32, value);
    }

    /// A bit for each list register that holds nothing, not even a deactivation to report.
    #[inline]
    pub fn empty(self) -> u32 {
        self.0.read(Self::EMPTY) & Self::ALL
    }

    /// The list registers that are not in `empty`, with their indices.
    #[inline]
    pub fn entries(self, empty: u32) -> impl Iterator<Item = (usize, ListRegister)> {
        let mut rest = !empty & Self::ALL;
        core::iter::from_fn(move || {
            let index = (rest != 0).then(|| rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some((index, self.entry(index)))
        })
    }

    /// List register `index`.
    #[inline]
    pub fn entry(self, index: usize) -> ListRegister {
        self.0.read(Self::LIST + 4 * (index % LIST_REGISTERS) as u32).into()
    }

    /// Writes list register `index`.
    #[inline]
    pub fn set_entry(self, index: usize, entry: ListRegister) {
        self.0.write(Self::LIST + 4 * (index % LIST_REGISTERS) as u32, entry.into());
    }
}
