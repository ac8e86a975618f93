//! The guest's SGIs. A sender sets a bit in each recipient's shared state, one bit for each SGI and sender, so none is
//! lost or doubled however many are sent and wherever the recipient is by then.

use crate::{Core, interrupt, tables, vcpu};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use ipc::gic::{ListRegister, SgiRequest};
use ipc::{Event, IrqId, MAX_VCPUS, Set, Sgi, VcpuId};

/// The words in which a vCPU's 16 SGIs from 8 senders wait.
pub const POSTED_WORDS: usize = 4;

/// The guest-physical address of GICD_SGIR. Until a service names it, this is one that no word store can have.
static REGISTER: AtomicU32 = AtomicU32::new(u32::MAX);

pub fn serve_at(address: u32) {
    REGISTER.store(address, Relaxed);
}

#[inline(always)]
pub fn is_served_at(address: u32) -> bool {
    REGISTER.load(Relaxed) == address
}

impl Core {
    /// Serves a write to GICD_SGIR by `source`, this core's vCPU.
    #[inline(never)]
    pub fn send_sgi(&mut self, source: VcpuId, request: SgiRequest) {
        let irq = IrqId::from_index(request.id().into());
        let recipients = request.recipients(source) & tables().platform.vcpus().bits();
        for recipient in Set::<VcpuId>::from_bits(recipients).iter() {
            if recipient == source {
                self.receive_sgi(source, Sgi { irq, source });
            } else {
                let bit = irq.index() * MAX_VCPUS + source.index();
                vcpu::shared(recipient).posted[bit / 32 % POSTED_WORDS].fetch_or(1 << (bit % 32), SeqCst);
                self.mail(recipient);
            }
        }
    }

    /// Delivers what has been posted to `vcpu`, which is loaded here.
    pub fn receive_posted_sgis(&mut self, vcpu: VcpuId) {
        for (word, posted) in vcpu::shared(vcpu).posted.iter().enumerate() {
            let mut bits = if posted.load(Relaxed) == 0 { 0 } else { posted.swap(0, SeqCst) };
            while bits != 0 {
                let bit = word * 32 + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                self.receive_sgi(
                    vcpu,
                    Sgi { irq: IrqId::from_index(bit / MAX_VCPUS), source: VcpuId::from_index(bit) },
                );
            }
        }
    }

    #[inline(always)]
    fn receive_sgi(&mut self, vcpu: VcpuId, sgi: Sgi) {
        match self.place_for(vcpu, sgi) {
            Some((index, entry)) => self.lists.set_entry(index, entry),
            None => _ = self.tell(tables().guest_irq_owner, Event::Sgi(sgi)),
        }
    }

    /// The list register to write, if a short cut applies. No two may ever hold the same interrupt.
    #[inline(always)]
    fn place_for(&self, vcpu: VcpuId, Sgi { irq, source }: Sgi) -> Option<(usize, ListRegister)> {
        let shortcut = ListRegister::from(interrupt::shortcut(vcpu, irq).load(Relaxed));
        if !shortcut.pending() || self.guest.diverted {
            return None;
        }
        let empty = self.lists.empty();
        match self.lists.entries(empty).find(|(_, entry)| entry.irq() == irq) {
            Some((index, entry)) => {
                (entry.in_use() && entry.source() == source).then(|| (index, entry.with_pending(true)))
            }
            None => (empty != 0).then(|| {
                (empty.trailing_zeros() as usize, shortcut.with_link(shortcut.link() | source.index() as u16))
            }),
        }
    }
}
