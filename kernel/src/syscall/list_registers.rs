//! `ListRegisters`: the virtual CPU interface of this core's vCPU, and the kernel's short cuts into it.

use super::vcpu::loaded;
use super::*;
use crate::irq::{Shortcuts, VirtualInterface};
use crate::manifest;
use crate::time::Timer;
use ipc::gic::{Control, LIST_REGISTERS, ListRegister};
use ipc::{IrqId, MAX_IRQS};

/// The index of a list register.
pub struct Index(usize);

impl Argument for Index {
    fn decode(index: u32) -> Option<Self> {
        ((index as usize) < LIST_REGISTERS).then_some(Self(index as usize))
    }
}

/// It may be linked only to the guest's own interrupt of the same id, which the guest can then deactivate.
impl Argument for ListRegister {
    fn decode(bits: u32) -> Option<Self> {
        let entry = Self::from(bits);
        let linked = entry.link() == entry.virtual_id() && manifest::is_guests(entry.irq());
        (usize::from(entry.virtual_id()) < MAX_IRQS && (linked || !entry.hardware())).then_some(entry)
    }
}

impl Argument for Control {
    fn decode(offset: u32) -> Option<Self> {
        [Self::Hyp, Self::Machine, Self::ActivePriorities].into_iter().find(|&register| register as u32 == offset)
    }
}

pub fn read(local: &LocalVcpu, interface: &VirtualInterface, Index(index): Index) -> Outcome {
    loaded(local)?;
    Ok(interface.registers().entry(index).into_bits().into())
}

pub fn write(
    local: &LocalVcpu,
    interface: &VirtualInterface,
    timer: &mut Timer,
    (Index(index), entry): (Index, ListRegister),
) -> Outcome {
    loaded(local)?;
    interface.registers().set_entry(index, entry);
    if entry.hardware() {
        timer.poll();
    }
    DONE
}

pub fn read_control(local: &LocalVcpu, interface: &VirtualInterface, register: Control) -> Outcome {
    loaded(local)?;
    Ok(interface.registers().control(register).into())
}

/// Only GICH_HCR can be written. The others are the guest's.
pub fn write_control(local: &LocalVcpu, interface: &VirtualInterface, value: u32) -> Outcome {
    loaded(local)?;
    interface.registers().set_control(Control::Hyp, value);
    DONE
}

pub fn divert(local: &LocalVcpu, interface: &mut VirtualInterface, diverted: bool) -> Outcome {
    interface.divert(Some(loaded(local)?), diverted);
    DONE
}

/// An `entry` of 0 takes the short cut away. `vcpu` is not checked, as an SPI's is ignored.
pub fn shortcut(shortcuts: &Shortcuts, (vcpu, id, entry): (u32, u32, ListRegister)) -> Outcome {
    let irq = IrqId::from_index(id as usize);
    let fits = entry.irq() == irq && entry.pending() && !entry.active() && entry.hardware() != irq.is_sgi();
    require(irq.index() == id as usize && (entry.into_bits() == 0 || fits), entry.into())?;
    shortcuts.set(VcpuId::from_index(vcpu as usize), irq, entry);
    DONE
}
