//! The real GIC and the kernel's system calls, as the service sees them.

use crate::reference::{CPUS, is_wired};
use ipc::abi::Operation;
use ipc::gic::{Control, Flag, HypControl, LIST_REGISTERS, ListRegister};
use ipc::{Kernel, Loan, Message, RawHandle, Reply};
use std::collections::{BTreeMap, BTreeSet};

/// A PPI or an SPI. Its masks have a bit for each core.
#[derive(Clone, Copy, Debug, Default)]
pub struct Real {
    pub enabled: bool,
    pub edge: bool,
    pub line: bool,
    pub latch: u8,
    pub active: u8,
    pub route: u8,
}

/// What moves with a vCPU.
#[derive(Clone, Debug, Default)]
pub struct Vcpu {
    pub core: Option<usize>,
    pub lists: [ListRegister; LIST_REGISTERS],
    pub control: HypControl,
    pub diverted: bool,
    pub notified: bool,
    /// SGIs that the kernel has posted, as id and sender.
    pub mail: BTreeSet<(usize, usize)>,
}

/// The payload of the unwinding that stands for a fault in the service.
pub struct Fault;

#[derive(Default)]
pub struct Hardware {
    /// As in QEMU 7.2, an SPI is active on one core, and an edge is latched for the cores that it is routed to.
    pub per_core: bool,
    pub vcpus: [Vcpu; CPUS],
    /// The vCPU on the core that is running the service.
    pub here: Option<usize>,
    /// The service faults when it has made this many more system calls.
    pub fault_after: Option<u32>,
    pub calls: u32,
    real: BTreeMap<(usize, usize), Real>,
    shortcuts: BTreeMap<(usize, usize), ListRegister>,
}

fn key(vcpu: usize, id: usize) -> (usize, usize) {
    (id, if id < 32 { vcpu } else { 0 })
}

impl Hardware {
    pub fn real(&mut self, vcpu: usize, id: usize) -> &mut Real {
        assert!(is_wired(id), "interrupt {id} is not the guest's");
        self.real.entry(key(vcpu, id)).or_default()
    }

    pub fn shortcut(&self, vcpu: usize, id: usize) -> Option<ListRegister> {
        self.shortcuts.get(&key(vcpu, id)).copied().filter(|entry| entry.pending())
    }

    /// The bits of the masks of `id` that the core of `vcpu` sees and changes.
    fn view(&self, vcpu: usize, id: usize) -> u8 {
        if self.per_core && id >= 32 { 1 << self.vcpus[vcpu].core.unwrap() } else { u8::MAX }
    }

    pub fn pulse(&mut self, id: usize) {
        let per_core = self.per_core;
        let real = self.real(0, id);
        real.latch |= if per_core { real.route } else { u8::MAX };
    }

    /// Reads the real GICC_IAR on the core of `vcpu`.
    pub fn acknowledge(&mut self, vcpu: usize) -> Option<usize> {
        let core = self.vcpus[vcpu].core?;
        let (&(id, _), _) = self.real.iter().find(|&(&(id, owner), real)| {
            let (view, targeted) =
                (self.view(vcpu, id), if id < 32 { owner == vcpu } else { real.route >> core & 1 != 0 });
            targeted && real.enabled && real.active & view == 0 && (real.line || real.latch & view != 0)
        })?;
        let view = self.view(vcpu, id);
        let real = self.real(vcpu, id);
        real.latch &= !view;
        real.active |= view;
        Some(id)
    }

    /// Deactivates `id` through the CPU interface on the core of `vcpu`.
    pub fn deactivate(&mut self, vcpu: usize, id: usize) {
        let view = self.view(vcpu, id);
        self.real(vcpu, id).active &= !view;
    }

    fn vcpu(&mut self) -> &mut Vcpu {
        &mut self.vcpus[self.here.expect("this core has no vCPU")]
    }

    /// Calls `each` on the guest's interrupts in `mask`, and gathers its answers.
    fn word(&mut self, word: u32, mask: u32, mut each: impl FnMut(&mut Real) -> bool) -> u32 {
        let vcpu = if word == 0 { self.here.expect("this core has no vCPU") } else { 0 };
        let ids = (0..32)
            .map(|bit| (bit, word as usize * 32 + bit))
            .filter(|&(bit, id)| mask >> bit & 1 != 0 && is_wired(id));
        ids.fold(0, |bits, (bit, id)| bits | u32::from(each(self.real(vcpu, id))) << bit)
    }

    fn perform(&mut self, operation: Operation, [first, second, third]: [u32; 3]) -> u32 {
        let index = first as usize;
        match (operation, Flag::at(second)) {
            (Operation::IrqOwned, _) => {
                return (0..32).filter(|bit| is_wired(index * 32 + bit)).map(|bit| 1 << bit).sum();
            }
            (Operation::IrqRead, Some(flag)) => {
                return self.word(first, u32::MAX, |real| match flag {
                    Flag::Enabled => real.enabled,
                    Flag::Pending => real.line || real.latch != 0,
                    Flag::Active => real.active != 0,
                });
            }
            (Operation::IrqSet, Some(Flag::Enabled)) => {
                _ = self.word(first, third, |real| std::mem::replace(&mut real.enabled, true))
            }
            (Operation::IrqClear, Some(flag)) => {
                self.word(first, third, |real| match flag {
                    Flag::Enabled => std::mem::take(&mut real.enabled),
                    Flag::Pending => std::mem::take(&mut real.latch) != 0,
                    Flag::Active => std::mem::take(&mut real.active) != 0,
                });
            }
            (Operation::IrqRoute, _) => {
                assert!(index >= 32, "a private interrupt has no route");
                let core = self.vcpus.get(second as usize).and_then(|vcpu| vcpu.core);
                self.real(0, index).route = core.map_or(0, |core| 1 << core);
            }
            (Operation::IrqTrigger, _) => {
                assert!(index >= 32 && !self.real(0, index).enabled, "only a disabled SPI can be configured");
                self.real(0, index).edge = second != 0;
            }
            (Operation::ListRead, _) => return self.vcpu().lists[index].into(),
            (Operation::ListWrite, _) => {
                let entry = ListRegister::from(second);
                assert!(!entry.hardware() || entry.link() == entry.virtual_id() && is_wired(entry.irq().index()));
                assert!(!(entry.hardware() && entry.pending() && entry.active()), "{entry:?} is UNPREDICTABLE");
                if entry.hardware() && entry.pending() {
                    // The guest may acknowledge it before the kernel next looks.
                    let real = self.real(self.here.unwrap(), entry.irq().index());
                    assert!(real.edge || real.line, "{entry:?} is a level that has dropped");
                }
                self.vcpu().lists[index] = entry;
            }
            (Operation::ControlRead, _) if first == Control::Hyp as u32 => return self.vcpu().control.into(),
            (Operation::ControlWrite, _) => self.vcpu().control = first.into(),
            (Operation::Shortcut, _) => _ = self.shortcuts.insert(key(index, second as usize), third.into()),
            (Operation::Divert, _) => self.vcpu().diverted = first != 0,
            (Operation::NotifyVcpu, _) => self.vcpus[index].notified = true,
            (Operation::ServeSgis, _) => assert_eq!(first, 0xF00),
            _ => panic!("{operation:?} is not simulated"),
        }
        0
    }
}

impl Kernel for Hardware {
    fn invoke(&mut self, operation: Operation, handle: RawHandle, arguments: [u32; 3]) -> u64 {
        let (need, (kind, rights)) = (baton_vgic::NEEDS[handle.0 as usize], operation.requires());
        assert!(need.kind == kind && need.rights.allow(rights), "{handle:?} does not allow {operation:?}");
        if self.fault_after.take_if(|left| *left == 0).is_some() {
            std::panic::resume_unwind(Box::new(Fault));
        }
        self.fault_after = self.fault_after.map(|left| left - 1);
        self.calls += 1;
        self.perform(operation, arguments).into()
    }

    fn invoke_with_text(&mut self, operation: Operation, _: RawHandle, _: u32, _: &str) {
        panic!("the vGIC has no grant for {operation:?}");
    }

    fn call(&mut self, _: RawHandle, _: Message, _: Loan) -> Reply {
        panic!("the vGIC has no endpoint");
    }
}
