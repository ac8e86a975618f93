//! What a trap is given.

use super::*;
use baton_cpu::Guest;
use ipc::Set;
use ipc::gic::SgiRequest;

impl trap::Handlers for Core {
    fn guest(&mut self) -> &mut Guest {
        self.vcpu.guest_mut()
    }

    fn upcall(&mut self, owner: Owner, event: Event, replies: Replies) -> Reply {
        self.deliver(owner, event, replies)
    }

    #[inline(always)]
    fn fast_upcall(&mut self, owner: Owner, event: Event, replies: Replies) -> Reply {
        self.deliver_inline(owner, event, replies, true)
    }

    fn is_disabled(&self, service: Owner) -> bool {
        self.shared.partitions.is_disabled(service)
    }

    fn constants(&self) -> &ConstantRegisters {
        &self.shared.constants
    }

    fn lines(&self) -> &baton_cpu::Lines {
        self.controls.lines()
    }

    fn resample_overflow(&mut self) {
        manifest::overflow_of(self.work.core()).inspect(|&irq| self.gic.release(irq));
    }

    fn is_sgi_register(&self, address: u32) -> bool {
        self.shared.sgis.is_served_at(address)
    }

    #[inline(always)]
    fn send_sgi(&mut self, source: VcpuId, request: SgiRequest) {
        let sgi = Sgi { irq: IrqId::from_index(request.id().into()), source };
        let mut recipients = Set::<VcpuId>::from_bits(request.recipients(source));
        let to_self = recipients.remove(source);
        for recipient in recipients.iter() {
            self.shared.sgis.post(self.gic.distributor(), recipient, sgi);
        }
        if to_self {
            self.receive_own_sgi(sgi);
        }
    }

    fn enter_standby(&mut self, vcpu: VcpuId) {
        self.vcpu.enter_standby(&mut self.work, vcpu);
    }

    #[cold]
    fn back_off(&mut self) {
        if self.work.is_empty() {
            self.timer.poll();
            cpu::wfi();
        }
    }
}
