//! Where each physical interrupt goes.

use super::*;
use baton_hal::drivers::gic::Acknowledged;
use ipc::gic::Flag;

impl Core {
    /// Serves the most urgent pending interrupt, if there still is one. `vcpu` is the loaded one.
    #[inline(always)]
    pub(super) fn take_interrupt(&mut self, vcpu: Option<VcpuId>) {
        let Some(interrupt) = self.gic.acknowledge() else { return };
        let irq = interrupt.irq();
        if irq.is_sgi() {
            // The next one must be able to arrive as soon as what this one announces has been taken.
            self.gic.deactivate(interrupt);
            return match vcpu {
                _ if irq == KICK => self.work.collect(),
                Some(vcpu) => self.answer_doorbell(vcpu, Doorbell::of(irq)),
                None => {}
            };
        }
        if self.interface.inject(&mut self.timer, self.vcpu.guest().psr(), irq) {
            return;
        }
        if irq == IrqId::HYP_TIMER {
            self.interface.keep_to_irqs();
            let poll_again = vcpu.is_some() && self.interface.resample_levels();
            self.timer.fired(&mut self.work, poll_again);
            return self.gic.deactivate(interrupt);
        }
        self.send_interrupt(interrupt);
    }

    /// Gives an interrupt to the service that owns it.
    #[inline(never)]
    fn send_interrupt(&mut self, interrupt: Acknowledged) {
        let irq = interrupt.irq();
        let owner = tables().irq_owners[irq.index()];
        if manifest::is_guests(irq) {
            if self.vcpu.loaded().is_some() {
                self.deliver(tables().guest_irq_owner, Event::Interrupt(irq), Replies::ALL);
                return;
            }
            // It slipped in as the vCPU left.
            self.gic.put_back(irq);
        } else if let Some(vcpu) = self.vcpu.loaded().filter(|_| manifest::overflow_of(self.work.core()) == Some(irq)) {
            // The guest's own interrupt for it is an SPI, which follows the vCPU as any other does.
            let shown = manifest::shown_overflow_of(vcpu);
            self.gic.distributor().set(Flag::Pending, shown.word(), shown.bit());
            return self.gic.park(irq);
        } else if manifest::is_console(irq) {
            self.read_console();
        } else if self.send(owner, Event::Interrupt(irq)) == Reply::Refuse {
            // Nobody will quieten its source.
            self.gic.disable(irq);
        } else if self.defer_if_throttled(owner, Work::Rearm) {
            return self.gic.park(irq);
        }
        self.gic.deactivate(interrupt);
    }

    /// Delivers what `bell` announces to `vcpu`, which is loaded here.
    #[inline(always)]
    pub(super) fn answer_doorbell(&mut self, vcpu: VcpuId, bell: Doorbell) {
        for sgi in self.shared.sgis.take(vcpu, bell) {
            self.receive_sgi(sgi);
        }
    }

    /// Delivers an SGI to the loaded vCPU.
    #[inline(always)]
    pub(super) fn receive_sgi(&mut self, sgi: Sgi) {
        if !self.interface.inject_sgi(sgi) {
            self.send_to_vgic(sgi);
        }
    }

    /// The same, apart from the path of an SGI to others.
    #[inline(never)]
    pub(super) fn receive_own_sgi(&mut self, sgi: Sgi) {
        self.receive_sgi(sgi);
    }

    #[cold]
    fn send_to_vgic(&mut self, sgi: Sgi) {
        self.deliver(tables().guest_irq_owner, Event::Sgi(sgi), Replies::ALL);
    }

    /// Looks before a trap is served, so that the guest finds no trace of a level that it has just dropped.
    #[inline(never)]
    pub(super) fn poll_before_trap(&mut self) {
        self.interface.keep_to_irqs();
        if !self.interface.resample_levels() {
            self.timer.set_polling(false);
        }
    }

    /// Takes the timer back from the watchdog, and lets interrupts in.
    pub(super) fn unmask(&mut self) {
        self.timer.repay();
        self.gic.unmask(self.vcpu.loaded().is_some());
    }
}
