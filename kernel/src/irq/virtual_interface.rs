//! The virtual CPU interface of this core: its list registers, and the short cuts into them.

use super::shortcuts::{InForce, Shortcuts};
use crate::manifest::tables;
use crate::time::Timer;
use baton_hal::Psr;
use baton_hal::drivers::gic::{Distributor, VirtualControl};
use ipc::gic::{Control, Flag, LIST_REGISTERS, ListRegister};
use ipc::{IrqId, Sgi, VcpuId};

/// GICH_HCR, which turns the interface on, is last.
const CONTROLS: [Control; 3] = [Control::Machine, Control::ActivePriorities, Control::Hyp];
/// A PPI that is in a list register is active before it is enabled, or it would be taken twice.
const FLAGS: [Flag; 2] = [Flag::Active, Flag::Enabled];

/// GICH_VMCR, which holds the guest's settings of its interface.
mod vmcr {
    pub const ENABLED: u32 = 1 << 0;
    pub const AS_FIQ: u32 = 1 << 3;
    /// Where the priority mask is.
    pub const MASK_SHIFT: u32 = 27;
}

/// The interface of a vCPU that is on no core, with the real distributor's bits for its PPIs.
pub struct SavedInterface {
    entries: [u32; LIST_REGISTERS],
    controls: [u32; CONTROLS.len()],
    flags: [u32; FLAGS.len()],
    diverted: bool,
}

impl SavedInterface {
    /// Empty, and off.
    pub const RESET: Self = Self { entries: [0; _], controls: [0; _], flags: [0; _], diverted: false };
}

pub struct VirtualInterface {
    lists: VirtualControl,
    distributor: Distributor,
    shortcuts: &'static Shortcuts,
    /// Whether the vGIC has suspended the short cuts.
    diverted: bool,
    in_force: InForce,
    /// Whether the GIC needs a timer interrupt to notice a deactivation.
    needs_polling: bool,
}

impl VirtualInterface {
    pub fn new(lists: VirtualControl, distributor: Distributor, shortcuts: &'static Shortcuts) -> Self {
        let (in_force, needs_polling) = (shortcuts.of(None), tables().gic_needs_polling);
        Self { lists, distributor, shortcuts, diverted: false, in_force, needs_polling }
    }

    /// GICH.
    pub fn registers(&self) -> VirtualControl {
        self.lists
    }

    /// Suspends or resumes the short cuts to `vcpu`, which is the loaded one.
    pub fn divert(&mut self, vcpu: Option<VcpuId>, diverted: bool) {
        (self.diverted, self.in_force) = (diverted, self.shortcuts.of(vcpu.filter(|_| !diverted)));
    }

    /// The list registers that hold something.
    pub fn entries(&self) -> impl Iterator<Item = ListRegister> {
        self.lists.entries(self.lists.empty()).map(|(_, entry)| entry)
    }

    /// Gives a PPI or SPI to the loaded vCPU, which is in state `psr`. False if no short cut applies.
    #[inline(always)]
    pub fn inject(&self, timer: &mut Timer, psr: Psr, irq: IrqId) -> bool {
        let entry = self.in_force.get(irq);
        match entry.hardware().then(|| self.lists.empty()) {
            None | Some(0) => return false,
            Some(VirtualControl::ALL) if self.is_taken_at_once(psr, entry) => self.lists.set_entry(0, entry),
            Some(empty) => {
                self.lists.set_entry(empty.trailing_zeros() as usize, entry);
                timer.poll();
            }
        }
        true
    }

    /// Whether the guest's next instruction is sure to be its IRQ vector, if nothing else is listed. It then has no time
    /// to drop the level.
    fn is_taken_at_once(&self, psr: Psr, entry: ListRegister) -> bool {
        let lets_in = |machine| {
            machine & (vmcr::ENABLED | vmcr::AS_FIQ) == vmcr::ENABLED
                && u32::from(entry.priority()) < machine >> vmcr::MASK_SHIFT
        };
        !psr.irq_masked() && !self.needs_polling && lets_in(self.lists.control(Control::Machine))
    }

    /// Takes back a request for FIQs. GICC_CTLR has no such bit for a non-secure system, but the virtual interface has,
    /// and its writes do not trap. No virtual FIQ is ever taken, so until this runs the guest's interrupts just wait.
    pub fn keep_to_irqs(&self) {
        let machine = self.lists.control(Control::Machine);
        if machine & vmcr::AS_FIQ != 0 {
            self.lists.set_control(Control::Machine, machine & !vmcr::AS_FIQ);
        }
    }

    /// Gives an SGI to the loaded vCPU. False if no short cut applies.
    #[inline(always)]
    pub fn inject_sgi(&self, sgi: Sgi) -> bool {
        self.place_for(sgi).map(|(index, entry)| self.lists.set_entry(index, entry)).is_some()
    }

    /// The list register to write, and what to write there. No two may ever hold the same interrupt.
    fn place_for(&self, Sgi { irq, source }: Sgi) -> Option<(usize, ListRegister)> {
        let shortcut = self.in_force.get(irq);
        if !shortcut.pending() {
            return None;
        }
        let (empty, entry) = (self.lists.empty(), shortcut.with_link(shortcut.link() | source.index() as u16));
        if empty == VirtualControl::ALL {
            return Some((0, entry));
        }
        match self.lists.entries(empty).find(|(_, entry)| entry.irq() == irq) {
            Some((index, entry)) => {
                (entry.in_use() && entry.source() == source).then(|| (index, entry.with_pending(true)))
            }
            None => (empty != 0).then(|| (empty.trailing_zeros() as usize, entry)),
        }
    }

    /// Takes back each level interrupt that dropped before the guest acknowledged it, and says whether to look again.
    /// A GICv2 reports neither the drop nor the acknowledgement, so the kernel polls while one may be waiting.
    pub fn resample_levels(&self) -> bool {
        let mut again = false;
        for (index, entry) in self.lists.entries(self.lists.empty()).filter(|(_, entry)| entry.hardware()) {
            again |= self.needs_polling | (!entry.active() && self.keep_if_high(index, entry.irq()));
        }
        again
    }

    /// Whether list register `index` holds a level that is still high. If it has dropped, this empties the register.
    #[inline(never)]
    fn keep_if_high(&self, index: usize, irq: IrqId) -> bool {
        if self.distributor.is_edge(irq) {
            return false;
        }
        let high = self.distributor.read(Flag::Pending, irq.word()) & irq.bit() != 0;
        if !high {
            self.lists.set_entry(index, ListRegister::new());
            self.distributor.clear(Flag::Active, irq.word(), irq.bit());
        }
        high
    }

    pub fn capture(&self) -> SavedInterface {
        let mut entries = [0; _];
        self.lists.entries(self.lists.empty()).for_each(|(index, entry)| entries[index] = entry.into());
        SavedInterface {
            entries,
            controls: CONTROLS.map(|register| self.lists.control(register)),
            flags: FLAGS.map(|flag| self.distributor.read(flag, 0) & tables().guest_irqs[0]),
            diverted: self.diverted,
        }
    }

    /// Leaves the core with no vCPU's, which writes every register, or then loads that of `vcpu` over those zeros.
    #[inline(never)]
    pub fn load(&mut self, vcpu: Option<VcpuId>, saved: &SavedInterface) {
        let (lists, distributor) = (self.lists, self.distributor);
        let must_write = |value| value != 0 || vcpu.is_none();
        self.divert(vcpu, saved.diverted);
        for (flag, mask) in FLAGS.into_iter().zip(saved.flags) {
            if mask != 0 {
                distributor.set(flag, 0, mask);
            }
        }
        for (index, entry) in saved.entries.into_iter().enumerate() {
            if must_write(entry) {
                lists.set_entry(index, entry.into());
            }
        }
        for (register, value) in CONTROLS.into_iter().zip(saved.controls) {
            if must_write(value) {
                lists.set_control(register, value);
            }
        }
    }
}
