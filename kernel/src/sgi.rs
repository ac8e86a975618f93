//! The guest's SGIs. A sender sets a bit in each recipient's shared state, one bit for each SGI and sender, so none is
//! lost or doubled however many are sent and wherever the recipient is by then.

use crate::{Core, interrupt, tables, vcpu};
use baton_hal::cpu;
use baton_hal::drivers::gic::{GicInterface, VirtualControl};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use ipc::gic::{ListRegister, SgiRequest};
use ipc::{Event, IrqId, MAX_VCPUS, Set, Sgi, VcpuId};

/// The words in which a vCPU's 16 SGIs from 8 senders wait.
pub const POSTED_WORDS: usize = 4;

/// The physical SGI that says that `word` has something. They follow the kick.
pub const fn doorbell(word: usize) -> IrqId {
    IrqId::from_index(1 + word % POSTED_WORDS)
}

/// The guest-physical address of GICD_SGIR. Until a service names it, this is one that only an unaligned store can have,
/// which does no more than the guest could do anyway.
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
    #[inline(always)]
    pub fn send_sgi(&mut self, source: VcpuId, request: SgiRequest) {
        let irq = IrqId::from_index(request.id().into());
        let mut recipients = Set::<VcpuId>::from_bits(request.recipients(source));
        let to_self = recipients.remove(source);
        let bit = irq.index() * MAX_VCPUS + source.index();
        // One for a CPU that does not exist waits for ever, where nothing reads it.
        for recipient in recipients.iter() {
            let shared = vcpu::shared(recipient);
            shared.posted[bit / 32 % POSTED_WORDS].fetch_or(1 << (bit % 32), Relaxed);
            // The bit is in memory before we look where the vCPU is, and before the interrupt that announces it.
            cpu::dsb();
            self.distributor.send(doorbell(bit / 32), GicInterface(shared.interface.load(Relaxed)));
        }
        if to_self {
            self.receive_own_sgi(Sgi { irq, source });
        }
    }

    #[inline(never)]
    fn receive_own_sgi(&mut self, sgi: Sgi) {
        self.receive_sgi(sgi.source, sgi);
    }

    /// Delivers all that was posted to `vcpu`, which is loaded here, while its doorbells rang elsewhere or nowhere.
    pub fn receive_posted_sgis(&mut self, vcpu: VcpuId) {
        for (word, posted) in vcpu::shared(vcpu).posted.iter().enumerate() {
            if posted.load(Relaxed) != 0 {
                self.answer_doorbell(vcpu, doorbell(word));
            }
        }
    }

    /// Delivers what `bell` announces to `vcpu`, which is loaded here.
    #[inline(always)]
    pub fn answer_doorbell(&mut self, vcpu: VcpuId, bell: IrqId) {
        let word = bell.index().wrapping_sub(doorbell(0).index()) % POSTED_WORDS;
        // The acknowledgement of the doorbell comes before the look at what it announces.
        cpu::dmb();
        let mut bits = vcpu::shared(vcpu).posted[word].swap(0, Relaxed);
        while bits != 0 {
            let bit = word * 32 + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            self.receive_sgi(vcpu, Sgi { irq: IrqId::from_index(bit / MAX_VCPUS), source: VcpuId::from_index(bit) });
        }
    }

    #[inline(always)]
    fn receive_sgi(&mut self, vcpu: VcpuId, sgi: Sgi) {
        match self.place_for(vcpu, sgi) {
            Some((index, entry)) => self.lists.set_entry(index, entry),
            None => self.refer_sgi(sgi),
        }
    }

    #[cold]
    fn refer_sgi(&mut self, sgi: Sgi) {
        self.tell(tables().guest_irq_owner, Event::Sgi(sgi));
    }

    /// The list register to write, if a short cut applies. No two may ever hold the same interrupt.
    #[inline(always)]
    fn place_for(&self, vcpu: VcpuId, Sgi { irq, source }: Sgi) -> Option<(usize, ListRegister)> {
        let shortcut = ListRegister::from(interrupt::shortcut(vcpu, irq).load(Relaxed));
        if !shortcut.pending() || self.guest.diverted {
            return None;
        }
        let (empty, entry) = (self.lists.empty(), shortcut.with_link(shortcut.link() | source.index() as u16));
        if empty == VirtualControl::ALL {
            return Some((0, entry));
        }
        match self.lists.entries(empty).find(|(_, entry)| entry.irq() == irq) {
            Some((index, entry)) => {
                (entry.in_use() && entry.source() == source).then(|| (index, entry.with_pending(true)))
            }
            None => (empty != 0).then(|| (empty.trailing_zeros() as usize, entry)),
        }
    }
}
