//! The guest's GICv2 distributor.
//!
//! An interrupt is normally *direct*: it is enabled in the real distributor, the kernel copies it to a list register
//! by a short cut, and its state lives in the hardware. This service runs only when the guest touches the distributor,
//! when four list registers are too few, and when a vCPU starts, moves or stops.
//!
//! Three rules keep the rest simple:
//!
//! - Each interrupt has at most one *home*, the only vCPU in whose list registers it can be.
//! - Whoever changes an interrupt only *unsettles* it: disables it in the real distributor and tells its home.
//! - All else happens in `sync`, on the home's own core, where nothing can be acknowledged meanwhile. It empties
//!   the list registers into software, settles what has changed, and fills them again in order of priority.
#![no_std]
#![forbid(unsafe_code)]

mod bank;
mod distributor;
mod lifecycle;
mod lists;
mod settle;
mod status;

use bank::Banks;
use ipc::state::{Format, Tape};
use ipc::{Event, Kernel, MAX_VCPUS, Need, Origin, Reply, Service, Set, Setup, VcpuId};
use lists::Interface;

ipc::needs! {
    /// The guest's part of the real distributor.
    INTERRUPTS: Interrupt = "interrupts", CONFIGURE;
    /// The virtual CPU interfaces.
    LISTS: ListRegisters = "lists", USE;
    /// To have the kernel serve GICD_SGIR.
    DISTRIBUTOR: StageTwoTrap = "distributor", USE;
    /// To be run on another vCPU's core.
    TIMER: Timer = "timer", NOTIFY;
}

/// The state of the virtual distributor.
pub struct Vgic {
    /// GICD_CTLR's enable bit.
    forwarding: bool,
    /// The vCPUs that exist.
    vcpus: Set<VcpuId>,
    /// Those that are on.
    online: Set<VcpuId>,
    /// Those that have something new to see, and have not been notified yet.
    unaware: Set<VcpuId>,
    banks: Banks,
    interfaces: [Interface; MAX_VCPUS],
}

impl Service for Vgic {
    const NEEDS: &'static [Need] = NEEDS;
    const STATE: Format = Format::new("vgic", 1);

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        DISTRIBUTOR.serve_sgis(kernel, distributor::SGIR);
        let vcpus = setup.platform.vcpus();
        Self {
            forwarding: false,
            vcpus,
            online: Set::<VcpuId>::EMPTY,
            unaware: Set::<VcpuId>::EMPTY,
            banks: Banks::new(vcpus, |word| INTERRUPTS.owned(kernel, word)),
            interfaces: Default::default(),
        }
    }

    #[inline(always)]
    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        match (event, origin.vcpu()) {
            (Event::Read(access), Some(vcpu)) => return self.read(kernel, origin, vcpu, access),
            (Event::Write(access), Some(vcpu)) => self.write(kernel, origin, vcpu, access),
            (Event::Interrupt(irq), Some(vcpu)) => {
                self.take_over(kernel, vcpu, irq);
                self.sync(kernel, origin);
            }
            (Event::Sgi(sgi), Some(vcpu)) => {
                self.interfaces[vcpu.index()].senders(sgi.irq).insert(sgi.source);
                self.sync(kernel, origin);
            }
            (Event::VcpuStarted(vcpu), _) => self.started(kernel, origin.core, vcpu),
            (Event::VcpuMoved(moved), _) => self.moved(kernel, moved),
            (Event::VcpuStopping(vcpu), _) => self.stopping(kernel, origin.core, vcpu),
            (Event::Notified | Event::Interrupt(_), _) => self.sync(kernel, origin),
            _ => return Reply::Refuse,
        }
        Reply::Done
    }

    /// Keeps the guest's state. A `sync` that was cut short is finished, and everything is then settled afresh, so it
    /// does not matter how much of the event that failed was done already.
    fn recover(&mut self, kernel: &mut impl Kernel, _: &Setup, origin: Origin) {
        self.unsettle_all(kernel);
        self.sync(kernel, origin);
        self.unsettle_all(kernel);
        self.notify(kernel);
    }

    /// The list registers, the short cuts and the real distributor stay as they are, so nothing needs settling.
    fn transfer(&mut self, _: &mut impl Kernel, tape: &mut Tape) {
        let Self { forwarding, vcpus: _, online, unaware, banks, interfaces } = self;
        tape.flag(forwarding);
        tape.carry(online);
        tape.carry(unaware);
        tape.carry(banks);
        interfaces.iter_mut().for_each(|interface| interface.carry(tape));
    }
}

impl Vgic {
    /// Brings the list registers of this core's vCPU, and the interrupts that it is home to, up to date.
    #[inline(never)]
    fn sync(&mut self, kernel: &mut impl Kernel, origin: Origin) {
        if let Some(vcpu) = origin.vcpu() {
            if self.interfaces[vcpu.index()].core != origin.core {
                self.follow(kernel, vcpu, origin.core);
            }
            self.unload(kernel, vcpu);
            self.settle(kernel, vcpu);
            self.load(kernel, vcpu);
            self.answer_queries(vcpu);
            self.unaware.remove(vcpu);
        }
        self.notify(kernel);
    }

    fn notify(&mut self, kernel: &mut impl Kernel) {
        for vcpu in self.unaware.iter().filter(|&vcpu| self.online.contains(vcpu)) {
            TIMER.notify_vcpu(kernel, vcpu);
        }
        self.unaware = Set::<VcpuId>::EMPTY;
    }
}
