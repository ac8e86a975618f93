//! The physical GIC: which interrupts reach this core, and when.

use super::sgi::Doorbell;
use crate::arch::sync::Mutex;
use crate::manifest::{self, tables};
use crate::smp::KICK;
use baton_hal::drivers::gic::{Acknowledged, CpuInterface, Distributor, GicInterface};
use baton_tables::Owner;
use ipc::gic::Flag;
use ipc::{IrqId, MAX_IRQS};

/// Physical priorities, which the guest never sees. The mask at one of them lets only the more urgent ones through.
mod priority {
    pub const WATCHDOG: u8 = 0x00;
    pub const FIRMWARE: u8 = 0x40;
    pub const GUEST: u8 = 0x80;
    pub const IDLE: u8 = 0xC0;
}

/// The lock on the distributor's configuration registers, each of which sixteen interrupts share.
pub struct Triggers(Mutex<()>);

impl Triggers {
    pub const fn new() -> Self {
        Self(Mutex::new(()))
    }

    /// Makes an SPI edge-triggered or level-sensitive.
    pub fn set_edge(&self, distributor: Distributor, irq: IrqId, edge: bool) {
        let _only_writer = self.0.lock();
        distributor.set_edge(irq, edge);
    }
}

/// This core's view of the GIC.
pub struct Gic {
    distributor: Distributor,
    interface: CpuInterface,
    /// Whether interrupts are being kept out for a service.
    masked: bool,
    /// The interrupts that are being left active, which holds them back, because their services are throttled
    /// or the guest has yet to deal with them.
    parked: [u32; MAX_IRQS / 32],
}

impl Gic {
    pub fn new(distributor: Distributor, interface: CpuInterface) -> Self {
        Self { distributor, interface, masked: false, parked: [0; _] }
    }

    pub fn distributor(&self) -> Distributor {
        self.distributor
    }

    /// Sets up this core's part, with its PMU's `overflow`, and at a cold boot the shared part too.
    pub fn initialise(&mut self, cold: bool, overflow: Option<IrqId>) {
        let (distributor, words) = (self.distributor, if cold { self.distributor.words() } else { 1 });
        for word in 0..words {
            distributor.clear(Flag::Enabled, word, u32::MAX);
            distributor.clear(Flag::Active, word, u32::MAX);
            distributor.set_priorities(word, priority::GUEST);
        }
        let enable = |irq: IrqId, priority, target| {
            distributor.set_priority(irq, priority);
            if !irq.is_private() {
                distributor.route(irq, target);
            }
            distributor.set(Flag::Enabled, irq.word(), irq.bit());
        };
        enable(IrqId::HYP_TIMER, priority::WATCHDOG, GicInterface::NONE);
        let sgis = Doorbell::all().map(Doorbell::irq).chain([KICK]);
        sgis.for_each(|irq| enable(irq, priority::FIRMWARE, GicInterface::NONE));
        for irq in (16..words * 32).map(IrqId::from_index) {
            if !irq.is_private() {
                distributor.set_edge(irq, false);
            }
            if tables().irq_owners[irq.index()] != Owner::NOBODY || manifest::is_console(irq) {
                enable(irq, priority::FIRMWARE, GicInterface::ANY);
            }
        }
        if let Some(irq) = overflow {
            enable(irq, priority::FIRMWARE, distributor.this_interface());
        }
        self.unmask(false);
        self.interface.enable(true);
    }

    /// Keeps out everything but the watchdog.
    pub fn mask(&mut self) {
        self.masked = true;
        self.interface.set_mask(priority::FIRMWARE);
    }

    /// Lets in the firmware's interrupts, and the guest's too if this core has a vCPU.
    pub fn unmask(&mut self, has_vcpu: bool) {
        self.masked = false;
        self.interface.set_mask(if has_vcpu { priority::IDLE } else { priority::GUEST });
    }

    pub fn is_masked(&self) -> bool {
        self.masked
    }

    /// Takes the most urgent pending interrupt, if there still is one. It stays active until it is deactivated.
    pub fn acknowledge(&self) -> Option<Acknowledged> {
        self.interface.acknowledge().inspect(|&interrupt| self.interface.end(interrupt))
    }

    pub fn deactivate(&self, interrupt: Acknowledged) {
        self.interface.deactivate(interrupt);
    }

    /// Takes the place of [`deactivate`](Self::deactivate), which is put off until [`Self::release_parked`].
    pub fn park(&mut self, irq: IrqId) {
        self.parked[irq.word()] |= irq.bit();
    }

    /// Lets `irq` be taken again, if it was parked.
    pub fn release(&self, irq: IrqId) {
        self.distributor.clear(Flag::Active, irq.word(), irq.bit());
    }

    #[inline(never)]
    pub fn release_parked(&mut self) {
        for (word, parked) in self.parked.iter_mut().enumerate().filter(|(_, parked)| **parked != 0) {
            self.distributor.clear(Flag::Active, word, core::mem::take(parked));
        }
    }

    pub fn disable(&self, irq: IrqId) {
        self.distributor.clear(Flag::Enabled, irq.word(), irq.bit());
    }

    /// Leaves an acknowledged interrupt for another core. A level is still there, and an edge is made pending again.
    pub fn put_back(&self, irq: IrqId) {
        if self.distributor.is_edge(irq) {
            self.distributor.set(Flag::Pending, irq.word(), irq.bit());
        }
    }
}
