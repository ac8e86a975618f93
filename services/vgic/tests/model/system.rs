//! The service under a simulated kernel: short cuts, maintenance interrupts, moves, and the guest's CPU interface.

use crate::hardware::{Fault, Hardware, Vcpu};
use crate::reference::CPUS;
use baton_vgic::Vgic;
use ipc::gic::{HypControl, ListRegister, SgiRequest};
use ipc::{Access, CoreId, Event, IrqId, Moved, Origin, Platform, Reply, Service, Setup, Sgi, VcpuId};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Far more rounds of work than anything takes that ends at all.
const PATIENCE: usize = 200;
const DIR: u32 = 0x1000;

/// Something left out on purpose, which the comparison must notice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sabotage {
    Moves,
    Maintenance,
    Diversion,
    Notifications,
    Recovery,
    DirTrap,
}

pub struct System {
    pub hardware: Hardware,
    pub sabotage: Option<Sabotage>,
    /// Events that the service has handled.
    pub events: u32,
    service: Vgic,
    /// For each vCPU, the core that it has left, until that has told the service.
    left: [Option<(usize, Moved)>; CPUS],
}

fn setup() -> Setup {
    Platform { cores: [CPUS as u8; 2], ..Platform::DEFAULT }.into()
}

fn wants_maintenance(entry: ListRegister) -> bool {
    !entry.in_use() && !entry.hardware() && entry.link() & ListRegister::NOTIFY_ON_EOI != 0
}

impl System {
    pub fn new(per_core: bool) -> Self {
        let mut hardware = Hardware::default();
        hardware.per_core = per_core;
        let service = Vgic::start(&mut hardware, &setup());
        Self { hardware, sabotage: None, events: 0, service, left: [None; CPUS] }
    }

    pub fn handed_over(&mut self) -> String {
        ipc::fake::handed_over(&mut ipc::fake::FakeKernel::new(Vgic::NEEDS), &mut self.service)
    }

    pub fn is_on(&self, cpu: usize) -> bool {
        self.hardware.vcpus[cpu].core.is_some()
    }

    fn deliver_on(&mut self, core: usize, cpu: Option<usize>, event: Event) -> Reply {
        let origin = Origin::new(CoreId::from_index(core), cpu.map(VcpuId::from_index));
        self.hardware.here = cpu;
        self.events += 1;
        if self.events.is_multiple_of(3) {
            // A successor must carry on as if nothing had happened.
            let mut aside = ipc::fake::FakeKernel::new(Vgic::NEEDS);
            self.service =
                ipc::fake::successor(&mut aside, &mut self.service, &setup()).expect("it takes its own state");
        }
        catch_unwind(AssertUnwindSafe(|| self.service.handle(&mut self.hardware, origin, event))).unwrap_or_else(
            |cause| {
                if !cause.is::<Fault>() {
                    resume_unwind(cause);
                }
                if self.sabotage == Some(Sabotage::Recovery) {
                    self.service = Vgic::start(&mut self.hardware, &setup());
                } else {
                    self.service.recover(&mut self.hardware, &setup(), origin);
                }
                self.service.handle(&mut self.hardware, origin, event)
            },
        )
    }

    fn deliver(&mut self, cpu: usize, event: Event) -> Reply {
        self.deliver_on(self.hardware.vcpus[cpu].core.unwrap(), Some(cpu), event)
    }

    pub fn start(&mut self, cpu: usize) {
        self.finish_move(cpu);
        let vcpu = &mut self.hardware.vcpus[cpu];
        let (control, mail) = (HypControl::new().with_enable(true), std::mem::take(&mut vcpu.mail));
        *vcpu = Vcpu { core: Some(cpu), control, mail, notified: vcpu.notified, ..Vcpu::default() };
        for ppi in [27, 30] {
            let real = self.hardware.real(cpu, ppi);
            (real.enabled, real.active) = (false, 0);
        }
        self.deliver(cpu, Event::VcpuStarted(VcpuId::from_index(cpu)));
    }

    pub fn stop(&mut self, cpu: usize) {
        self.deliver(cpu, Event::VcpuStopping(VcpuId::from_index(cpu)));
        self.hardware.vcpus[cpu].core = None;
    }

    /// Hands `cpu` to its other core. The service hears of it only at [`Self::finish_move`].
    pub fn begin_move(&mut self, cpu: usize) {
        self.finish_move(cpu);
        let core = self.hardware.vcpus[cpu].core.as_mut().unwrap();
        self.left[cpu] = Some((*core, Moved { vcpu: VcpuId::from_index(cpu), to: CoreId::from_index(*core ^ 4) }));
        *core ^= 4;
    }

    pub fn finish_move(&mut self, cpu: usize) {
        if let Some((core, moved)) = self.left[cpu].take().filter(|_| self.sabotage != Some(Sabotage::Moves)) {
            self.deliver_on(core, None, Event::VcpuMoved(moved));
        }
    }

    /// Does one thing that the kernel has to do before `cpu` can run on. False if there is none.
    fn step(&mut self, cpu: usize) -> bool {
        if !self.is_on(cpu) {
            return false;
        }
        if let Some(id) = self.hardware.acknowledge(cpu) {
            // The other cores go on while this one waits for the service, so the interrupt comes before their news.
            if !self.shortcut(cpu, id, None) {
                self.deliver(cpu, Event::Interrupt(IrqId::from_index(id)));
            }
        } else if let Some((id, sender)) = self.hardware.vcpus[cpu].mail.pop_first() {
            let source = VcpuId::from_index(sender);
            if !self.shortcut(cpu, id, Some(source)) {
                self.deliver(cpu, Event::Sgi(Sgi { irq: IrqId::from_index(id), source }));
            }
        } else if std::mem::take(&mut self.hardware.vcpus[cpu].notified) {
            if self.sabotage != Some(Sabotage::Notifications) {
                self.deliver(cpu, Event::Notified);
            }
        } else if self.maintenance(cpu) && self.sabotage != Some(Sabotage::Maintenance) {
            self.deliver(cpu, Event::Interrupt(IrqId::MAINTENANCE));
        } else {
            return self.withdraw_dropped_level(cpu);
        }
        true
    }

    fn shortcut(&mut self, cpu: usize, id: usize, sender: Option<VcpuId>) -> bool {
        let Some(mut entry) = self.hardware.shortcut(cpu, id) else { return false };
        let vcpu = &mut self.hardware.vcpus[cpu];
        if vcpu.diverted && self.sabotage != Some(Sabotage::Diversion) {
            return false;
        }
        if let Some(sender) = sender {
            entry.set_link(sender.index() as u16);
            if let Some(listed) = vcpu.lists.iter_mut().find(|listed| listed.in_use() && listed.irq() == entry.irq()) {
                listed.set_pending(listed.pending() || listed.source() == sender);
                return listed.source() == sender;
            }
        }
        let empty = vcpu.lists.iter_mut().find(|listed| !listed.in_use() && !wants_maintenance(**listed));
        empty.map(|slot| *slot = entry).is_some()
    }

    fn maintenance(&self, cpu: usize) -> bool {
        let Vcpu { lists, control, .. } = &self.hardware.vcpus[cpu];
        lists.iter().any(|&entry| wants_maintenance(entry))
            || control.on_unlisted_eoi() && control.eoi_count() != 0
            || control.on_none_pending() && !lists.iter().any(|entry| entry.pending() && !entry.active())
            || control.on_underflow() && lists.iter().filter(|entry| entry.in_use()).count() < 2
    }

    fn withdraw_dropped_level(&mut self, cpu: usize) -> bool {
        for (index, entry) in self.hardware.vcpus[cpu].lists.into_iter().enumerate() {
            if entry.hardware() && entry.pending() {
                let real = self.hardware.real(cpu, entry.irq().index());
                if !real.edge && !real.line {
                    self.hardware.deactivate(cpu, entry.irq().index());
                    self.hardware.vcpus[cpu].lists[index] = ListRegister::new();
                    return true;
                }
            }
        }
        false
    }

    /// Lets the core of `cpu` do all that it has to. False if there was nothing.
    pub fn run(&mut self, cpu: usize) -> bool {
        let steps = (0..PATIENCE).take_while(|_| self.step(cpu)).count();
        assert!(steps < PATIENCE, "vCPU {cpu} never gets back to the guest");
        let in_use = || self.hardware.vcpus[cpu].lists.iter().filter(|entry| entry.in_use());
        let distinct = in_use().all(|entry| in_use().filter(|other| other.irq() == entry.irq()).count() == 1);
        assert!(distinct, "an interrupt is listed twice: {:?}", self.hardware.vcpus[cpu].lists);
        steps > 0
    }

    /// Lets every core do all that it has to.
    pub fn quiesce(&mut self) {
        (0..CPUS).for_each(|cpu| self.finish_move(cpu));
        let rounds = (0..PATIENCE).take_while(|_| (0..CPUS).filter(|&cpu| self.run(cpu)).count() > 0).count();
        assert!(rounds < PATIENCE, "the cores keep waking each other");
    }

    /// One instruction that loads from each of `offsets`. All of it is repeated when any access must be.
    pub fn load(&mut self, cpu: usize, offsets: &[u32], size: u32) -> Vec<u32> {
        for _ in 0..=offsets.len() {
            let mut read = |&offset| match self.deliver(cpu, Event::Read(Access { base: 0, offset, size, value: 0 })) {
                Reply::Value(value) => Some(value),
                Reply::Retry => None,
                reply => panic!("a read was answered with {reply:?}"),
            };
            if let Some(values) = offsets.iter().map(&mut read).collect() {
                return values;
            }
            (0..CPUS).for_each(|other| _ = self.run(other));
        }
        panic!("a read was retried more than once for each access");
    }

    pub fn store(&mut self, cpu: usize, offset: u32, size: u32, value: u32) {
        assert_eq!(self.deliver(cpu, Event::Write(Access { base: 0, offset, size, value })), Reply::Done);
    }

    /// A store to GICD_SGIR that the kernel serves.
    pub fn post_sgi(&mut self, cpu: usize, request: SgiRequest) {
        for recipient in (0..CPUS).filter(|recipient| request.recipients(VcpuId::from_index(cpu)) >> recipient & 1 != 0)
        {
            self.hardware.vcpus[recipient].mail.insert((request.id().into(), cpu));
        }
    }

    /// Reads GICV_IAR at this running priority.
    pub fn acknowledge(&mut self, cpu: usize, running: u8) -> Option<ListRegister> {
        let pending = self.hardware.vcpus[cpu].lists.iter_mut().filter(|entry| entry.pending() && !entry.active());
        let entry = pending.min_by_key(|entry| entry.priority()).filter(|entry| entry.priority() < running)?;
        *entry = entry.with_pending(false).with_active(true);
        Some(*entry)
    }

    /// Writes GICV_EOIR with EOImode clear.
    pub fn end(&mut self, cpu: usize, id: usize) {
        let Vcpu { lists, control, .. } = &mut self.hardware.vcpus[cpu];
        match lists.iter_mut().find(|entry| entry.active() && entry.irq().index() == id) {
            Some(entry) => {
                entry.set_active(false);
                if entry.hardware() {
                    self.hardware.deactivate(cpu, id);
                }
            }
            None => control.set_eoi_count((control.eoi_count() + 1) % 32),
        }
    }

    /// Writes GICC_DIR.
    pub fn deactivate(&mut self, cpu: usize, id: usize) {
        if self.sabotage == Some(Sabotage::DirTrap) { self.end(cpu, id) } else { self.store(cpu, DIR, 4, id as u32) }
    }
}
