//! Handles on the real distributor and on the virtual CPU interface.

use crate::abi::Operation;
use crate::gic::{Control, Flag, HypControl, ListRegister};
use crate::{Handle, IrqId, Kernel, VcpuId, kind};

/// The real distributor. A `word` holds 32 interrupts, and bits that are not [`owned`](Self::owned) read as zero and
/// ignore writes. Word 0 is that of this core's vCPU, and its enabled and active bits move with the vCPU.
impl Handle<kind::Interrupt> {
    /// The PPIs and SPIs in `word` that exist, are the guest's, and lie in this capability's range.
    pub fn owned(self, kernel: &mut impl Kernel, word: usize) -> u32 {
        self.invoke(kernel, Operation::IrqOwned, [word as u32, 0, 0])
    }

    /// The interrupts in `word` that have `flag`.
    pub fn read(self, kernel: &mut impl Kernel, flag: Flag, word: usize) -> u32 {
        self.invoke(kernel, Operation::IrqRead, [word as u32, flag as u32, 0])
    }

    /// Gives `flag` to the interrupts in `mask`.
    pub fn set(self, kernel: &mut impl Kernel, flag: Flag, word: usize, mask: u32) {
        self.invoke(kernel, Operation::IrqSet, [word as u32, flag as u32, mask]);
    }

    /// Takes `flag` from the interrupts in `mask`.
    pub fn clear(self, kernel: &mut impl Kernel, flag: Flag, word: usize, mask: u32) {
        self.invoke(kernel, Operation::IrqClear, [word as u32, flag as u32, mask]);
    }

    /// Sends an SPI to the core that holds `vcpu` now, or nowhere if it is off. Do it again when the vCPU has started
    /// or moved. Meanwhile the SPI waits, because a core with no vCPU takes none of the guest's interrupts.
    pub fn route(self, kernel: &mut impl Kernel, irq: IrqId, vcpu: Option<VcpuId>) {
        let vcpu = vcpu.map_or(u32::MAX, |vcpu| vcpu.index() as u32);
        self.invoke(kernel, Operation::IrqRoute, [irq.index() as u32, vcpu, 0]);
    }

    /// Makes an SPI edge-triggered or level-sensitive. All start as levels.
    pub fn set_edge(self, kernel: &mut impl Kernel, irq: IrqId, edge: bool) {
        self.invoke(kernel, Operation::IrqTrigger, [irq.index() as u32, edge.into(), 0]);
    }

    /// Pulses an SPI, as an emulated device does. The guest should be told that it is edge-triggered.
    pub fn raise(self, kernel: &mut impl Kernel, irq: IrqId) {
        self.invoke(kernel, Operation::IrqRaise, [irq.index() as u32, 0, 0]);
    }
}

/// The virtual CPU interface of this core's vCPU, which moves with it. While a service runs, the kernel leaves the
/// list registers alone. At other times it fills empty ones by the short cuts, and it withdraws a level that has
/// dropped: it empties a `hardware` entry that is only pending, and deactivates the physical interrupt.
impl Handle<kind::ListRegisters> {
    /// List register `index`.
    pub fn read(self, kernel: &mut impl Kernel, index: usize) -> ListRegister {
        self.invoke(kernel, Operation::ListRead, [index as u32, 0, 0]).into()
    }

    /// Writes list register `index`. A `hardware` entry must link one of the guest's interrupts to its own id.
    pub fn write(self, kernel: &mut impl Kernel, index: usize, entry: ListRegister) {
        self.invoke(kernel, Operation::ListWrite, [index as u32, entry.into(), 0]);
    }

    /// One of the other registers.
    pub fn control(self, kernel: &mut impl Kernel, register: Control) -> u32 {
        self.invoke(kernel, Operation::ControlRead, [register as u32, 0, 0])
    }

    /// Writes GICH_HCR. A vCPU starts with only `enable` set, and with empty list registers.
    pub fn set_control(self, kernel: &mut impl Kernel, control: HypControl) {
        self.invoke(kernel, Operation::ControlWrite, [control.into(), 0, 0]);
    }

    /// Lets the kernel deliver `irq` to `vcpu` by itself, by copying `entry` to an empty list register. With `None`, or
    /// when there is no room, the interrupt comes to the service. A PPI or SPI needs a pending `hardware` entry; an
    /// SPI has one short cut, taken by whichever vCPU it is routed to, and `vcpu` is ignored.
    ///
    /// For an SGI the kernel adds the sender. If a list register has that SGI from that sender, the kernel makes it
    /// pending; if from another sender, the SGI comes to the service.
    pub fn shortcut(self, kernel: &mut impl Kernel, vcpu: VcpuId, irq: IrqId, entry: Option<ListRegister>) {
        let entry = entry.map_or(0, u32::from);
        self.invoke(kernel, Operation::Shortcut, [vcpu.index() as u32, irq.index() as u32, entry]);
    }

    /// Suspends or resumes all short cuts to this core's vCPU. A vCPU starts with them in force.
    pub fn divert(self, kernel: &mut impl Kernel, divert: bool) {
        self.invoke(kernel, Operation::Divert, [divert.into(), 0, 0]);
    }
}

impl Handle<kind::StageTwoTrap> {
    /// Has the kernel treat word stores to `offset` as GICD_SGIR. It posts each SGI to its recipients, where it takes
    /// a short cut or arrives as [`Event::Sgi`](crate::Event::Sgi). One for a vCPU that is off waits for it.
    pub fn serve_sgis(self, kernel: &mut impl Kernel, offset: u32) {
        self.invoke(kernel, Operation::ServeSgis, [offset, 0, 0]);
    }
}
