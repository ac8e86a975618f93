//! Physical interrupts. The usual one is the guest's, and goes straight into an empty list register.
//!
//! The end of an interrupt only drops the running priority here. One of the guest's stays active until the guest
//! deactivates it, which the list register passes on to the real GIC without a trap.

use crate::peer::{self, Chore, KICK};
use crate::{Core, console, sgi, tables, timer, vcpu};
use baton_hal::drivers::gic::{Acknowledged, GicInterface, VirtualControl};
use baton_tables::Owner;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use ipc::gic::{Control, Flag, ListRegister};
use ipc::{Event, IrqId, MAX_IRQS, Reply, VcpuId};

/// Physical priorities, which the guest never sees. The mask at one of them lets only the more urgent ones through.
mod priority {
    pub const WATCHDOG: u8 = 0x00;
    pub const FIRMWARE: u8 = 0x40;
    pub const GUEST: u8 = 0x80;
    pub const IDLE: u8 = 0xC0;
}

/// The list register that each SPI becomes, or 0. The entries below 32 are unused, as each vCPU has its own.
static SHARED_SHORTCUTS: [AtomicU32; MAX_IRQS] = [const { AtomicU32::new(0) }; MAX_IRQS];

/// The short cut for `irq` on its way to `vcpu`.
#[inline(always)]
pub fn shortcut(vcpu: VcpuId, irq: IrqId) -> &'static AtomicU32 {
    vcpu::shared(vcpu).shortcuts.get(irq.index()).unwrap_or_else(|| {
        // Most interrupts are timer ticks.
        core::hint::cold_path();
        &SHARED_SHORTCUTS[irq.index()]
    })
}

/// Whether `irq` is a PPI or an SPI of the guest's.
pub fn is_guests(irq: IrqId) -> bool {
    tables().guest_irqs[irq.word()] & irq.bit() != 0
}

impl Core {
    /// Sets up this core's part of the GIC, and at a cold boot the shared part too.
    pub fn initialise_interrupts(&mut self, cold: bool) {
        let (distributor, words) = (self.distributor, if cold { self.distributor.words() } else { 1 });
        for word in 0..words {
            distributor.clear(Flag::Enabled, word, u32::MAX);
            distributor.clear(Flag::Active, word, u32::MAX);
            distributor.set_priorities(word, priority::GUEST);
        }
        let enable = |irq: IrqId, priority| {
            distributor.set_priority(irq, priority);
            if !irq.is_private() {
                distributor.route(irq, GicInterface::ANY);
            }
            distributor.set(Flag::Enabled, irq.word(), irq.bit());
        };
        enable(IrqId::HYP_TIMER, priority::WATCHDOG);
        enable(KICK, priority::FIRMWARE);
        (0..sgi::POSTED_WORDS).for_each(|word| enable(sgi::doorbell(word), priority::FIRMWARE));
        for irq in (16..words * 32).map(IrqId::from_index) {
            if !irq.is_private() {
                distributor.set_edge(irq, false);
            }
            if tables().irq_owners[irq.index()] != Owner::NOBODY || irq.index() == tables().console_irq.into() {
                enable(irq, priority::FIRMWARE);
            }
        }
        self.lists.set_control(Control::Hyp, 0);
        self.open_mask();
        self.interface.enable(true);
    }

    /// Lets in the firmware's interrupts, and the guest's too if it has a vCPU here.
    pub fn open_mask(&mut self) {
        self.masked = false;
        self.interface.set_mask(if self.vcpu.is_some() { priority::IDLE } else { priority::GUEST });
    }

    /// Keeps out everything but the watchdog until the service that is running has returned.
    pub fn mask_interrupts(&mut self) {
        self.masked = true;
        self.interface.set_mask(priority::FIRMWARE);
        timer::arm_watchdog();
        self.chores.add(Chore::Unmask);
    }

    pub fn unmask_interrupts(&mut self) {
        self.arm_timer();
        self.open_mask();
    }

    /// Serves the most urgent pending interrupt, if there still is one. `vcpu` is the loaded one.
    #[inline(always)]
    pub fn take_interrupt(&mut self, vcpu: Option<VcpuId>) {
        let Some(interrupt) = self.interface.acknowledge() else { return };
        self.interface.end(interrupt);
        let irq = interrupt.irq();
        if irq.is_sgi() {
            // The next one must be able to arrive as soon as what this one announces has been taken.
            self.interface.deactivate(interrupt);
            return match vcpu {
                _ if irq == KICK => self.chores.merge(peer::take_chores(self.id)),
                Some(vcpu) => self.answer_doorbell(vcpu, irq),
                None => {}
            };
        }
        if let Some(vcpu) = vcpu.filter(|_| !self.guest.diverted) {
            let entry = ListRegister::from(shortcut(vcpu, irq).load(Relaxed));
            if entry.hardware()
                && let empty @ 1.. = self.lists.empty()
            {
                self.lists.set_entry(empty.trailing_zeros() as usize, entry);
                if !self.takes_at_once(entry, empty) || self.gic_needs_polling {
                    self.poll();
                }
                return;
            }
        }
        if irq == IrqId::HYP_TIMER {
            self.timer_fired();
            return self.interface.deactivate(interrupt);
        }
        self.dispatch_interrupt(interrupt);
    }

    /// Whether the guest's next instruction is sure to be its IRQ vector, so that it has no time to drop the level.
    #[inline(always)]
    fn takes_at_once(&self, entry: ListRegister, empty_before: u32) -> bool {
        const ENABLED_AS_IRQ: (u32, u32) = (0b1001, 0b0001);
        let machine = self.lists.control(Control::Machine);
        !self.guest.frame.psr.irq_masked()
            && empty_before == VirtualControl::ALL
            && machine & ENABLED_AS_IRQ.0 == ENABLED_AS_IRQ.1
            && u32::from(entry.priority()) < machine >> 27
    }

    #[inline(never)]
    fn dispatch_interrupt(&mut self, interrupt: Acknowledged) {
        let irq = interrupt.irq();
        if is_guests(irq) {
            if self.vcpu.is_some() {
                self.tell(tables().guest_irq_owner, Event::Interrupt(irq));
                return;
            }
            // It slipped in as the vCPU left. A level is still there for the next core, and an edge is put back.
            if self.distributor.is_edge(irq) {
                self.distributor.set(Flag::Pending, irq.word(), irq.bit());
            }
        } else if irq.index() == tables().console_irq.into() {
            while let Some(key) = console::read_key() {
                self.tell(tables().console_owner, Event::Key(key));
            }
        } else if self.tell(tables().irq_owners[irq.index()], Event::Interrupt(irq)) == Reply::Refuse {
            // Nobody will quieten its source.
            self.distributor.clear(Flag::Enabled, irq.word(), irq.bit());
        }
        self.interface.deactivate(interrupt);
    }

    /// Takes back each level interrupt that dropped before the guest acknowledged it, and says whether to look again.
    /// A GICv2 reports neither the drop nor the acknowledgement, so the kernel polls while one may be waiting.
    #[inline(always)]
    pub fn check_levels(&mut self) -> bool {
        let mut again = false;
        for (index, entry) in self.lists.entries(self.lists.empty()).filter(|(_, entry)| entry.hardware()) {
            again |= self.gic_needs_polling | (!entry.active() && self.keep_if_high(index, entry.irq()));
        }
        again
    }

    /// Looks before a trap is served, so that the guest finds no trace of a level that it has just dropped.
    #[inline(never)]
    pub fn poll_now(&mut self) {
        if !self.check_levels() {
            self.set_polling(false);
        }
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
}
