//! The guest's SGIs on their way. A sender sets a bit for each recipient, one bit for each SGI and sender, so none is
//! lost or doubled however many are sent and wherever the recipient is by then.
//!
//! A sender sets its bit and then looks where to ring. A core that loads the vCPU says so, and then looks at the bits.
//! Each has a full barrier in between, so one of them sees the other, and a bell that rings too late can be ignored.

use crate::arch::sync::{AtomicU8, AtomicU32};
use baton_hal::cpu;
use baton_hal::drivers::gic::{Distributor, GicInterface};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use ipc::{IrqId, MAX_VCPUS, Sgi, VcpuId};

/// The words in which a vCPU's 16 SGIs from 8 senders wait.
const WORDS: usize = 4;

/// The physical SGI that says that one of those words has something. They follow the kick.
#[derive(Clone, Copy)]
pub struct Doorbell(usize);

impl Doorbell {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..WORDS).map(Self)
    }

    /// The one that is `irq`.
    pub fn of(irq: IrqId) -> Self {
        Self(irq.index().wrapping_sub(1) % WORDS)
    }

    pub fn irq(self) -> IrqId {
        IrqId::from_index(1 + self.0)
    }
}

/// What has been posted to each vCPU.
#[repr(C)]
pub struct Sgis {
    /// The guest-physical address of GICD_SGIR. Until a service names it, this is one that only an unaligned store can
    /// have, which does no more than the guest could do anyway.
    register: AtomicU32,
    inboxes: [Inbox; MAX_VCPUS],
}

/// It has a cache line to itself.
#[repr(C, align(64))]
struct Inbox {
    posted: [AtomicU32; WORDS],
    /// Where its doorbells ring: the GIC interface of the core that last loaded the vCPU.
    interface: AtomicU8,
}

impl Sgis {
    pub const fn new() -> Self {
        let inboxes = [const { Inbox { posted: [const { AtomicU32::new(0) }; _], interface: AtomicU8::new(0) } }; _];
        Self { register: AtomicU32::new(u32::MAX), inboxes }
    }

    pub fn serve_at(&self, address: u32) {
        self.register.store(address, Relaxed);
    }

    pub fn is_served_at(&self, address: u32) -> bool {
        self.register.load(Relaxed) == address
    }

    /// Has the doorbells of `vcpu` ring at `interface`. The caller then looks for what was [posted](Self::is_posted).
    pub fn follow(&self, vcpu: VcpuId, interface: GicInterface) {
        self.inboxes[vcpu.index()].interface.store(interface.0, SeqCst);
    }

    /// Leaves `sgi` for `recipient`, and rings. One for a CPU that does not exist waits for ever.
    pub fn post(&self, distributor: Distributor, recipient: VcpuId, sgi: Sgi) {
        let (inbox, bit) = (&self.inboxes[recipient.index()], sgi.irq.index() * MAX_VCPUS + sgi.source.index());
        let word = bit / 32 % WORDS;
        inbox.posted[word].fetch_or(1 << (bit % 32), Relaxed);
        // The bit is in memory before we look where the vCPU is, and before the interrupt that announces it.
        cpu::dsb();
        distributor.send(Doorbell(word).irq(), GicInterface(inbox.interface.load(Relaxed)));
    }

    /// Whether anything waits for `vcpu` behind `bell`, which may have rung elsewhere or nowhere.
    pub fn is_posted(&self, vcpu: VcpuId, Doorbell(word): Doorbell) -> bool {
        self.inboxes[vcpu.index()].posted[word % WORDS].load(Relaxed) != 0
    }

    /// Takes out what waits for `vcpu` behind `bell`.
    pub fn take(&self, vcpu: VcpuId, Doorbell(word): Doorbell) -> impl Iterator<Item = Sgi> + use<> {
        // The acknowledgement of the doorbell comes before the look at what it announces.
        cpu::dmb();
        let (word, inbox) = (word % WORDS, &self.inboxes[vcpu.index()]);
        let mut rest = inbox.posted[word].swap(0, Relaxed);
        core::iter::from_fn(move || {
            let bit = (rest != 0).then(|| word * 32 + rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some(Sgi { irq: IrqId::from_index(bit / MAX_VCPUS), source: VcpuId::from_index(bit) })
        })
    }
}
