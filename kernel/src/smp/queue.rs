//! A core's pending work, and the mailboxes through which the others add to it.

use super::notifications::Notifications;
use super::work::Work;
use crate::arch::sync::{AtomicU8, AtomicU32};
use baton_hal::cpu;
use baton_hal::drivers::gic::{Distributor, GicInterface};
use baton_tables::Owner;
use core::sync::atomic::Ordering::SeqCst;
use ipc::{CoreId, IrqId, MAX_CORES, Set};

/// The physical SGI that announces work. All sixteen virtual ones are the guest's.
pub const KICK: IrqId = IrqId::from_index(0);

/// Work that has been put aside.
#[derive(Clone, Copy)]
struct Deferred {
    work: u32,
    /// When the first of it is due.
    until: u64,
}

const NOTHING_DEFERRED: Deferred = Deferred { work: 0, until: u64::MAX };

/// What other cores can see of each core.
pub struct Mailboxes([Mailbox; MAX_CORES]);

/// It has a cache line to itself.
#[repr(align(64))]
struct Mailbox {
    /// The core's GIC interface, or none while it is down.
    interface: AtomicU8,
    notifications: Notifications,
    work: AtomicU32,
}

impl Mailboxes {
    pub const fn new() -> Self {
        const fn empty() -> Mailbox {
            Mailbox { interface: AtomicU8::new(0), notifications: Notifications::new(), work: AtomicU32::new(0) }
        }
        Self([const { empty() }; _])
    }
}

/// What one core must do before the guest runs again, and its way to the others.
pub struct WorkQueue {
    pending: u32,
    deferred: Deferred,
    core: CoreId,
    mailboxes: &'static Mailboxes,
    distributor: Distributor,
}

impl WorkQueue {
    pub fn new(core: CoreId, mailboxes: &'static Mailboxes, distributor: Distributor) -> Self {
        Self { pending: 0, deferred: NOTHING_DEFERRED, core, mailboxes, distributor }
    }

    /// The core that it belongs to.
    pub fn core(&self) -> CoreId {
        self.core
    }

    pub fn is_empty(&self) -> bool {
        self.pending == 0
    }

    pub fn add(&mut self, work: Work) {
        self.pending |= work.bit();
    }

    /// Takes out the most urgent.
    pub fn pop(&mut self) -> Option<Work> {
        let first = Work::first_of(self.pending);
        self.pending &= self.pending.wrapping_sub(1);
        first
    }

    /// Puts `work` aside if there is a time `until` which it must wait, to be [resumed](Self::resume) then.
    pub fn defer(&mut self, work: Work, until: Option<u64>) -> bool {
        let Some(until) = until else { return false };
        self.deferred = Deferred { work: self.deferred.work | work.bit(), until: self.deferred.until.min(until) };
        self.add(Work::Rearm);
        true
    }

    pub fn deferred_until(&self) -> u64 {
        self.deferred.until
    }

    pub fn resume(&mut self) {
        self.pending |= core::mem::replace(&mut self.deferred, NOTHING_DEFERRED).work;
    }

    /// Leaves `work` for `core`, and kicks it unless it is this one.
    pub fn post(&mut self, core: CoreId, work: Work) {
        if core == self.core {
            return self.add(work);
        }
        self.mailbox(core).work.fetch_or(work.bit(), SeqCst);
        // The work is in memory before the interrupt that announces it.
        cpu::dsb();
        self.distributor.send(KICK, self.interface(core));
    }

    /// Takes in what other cores have left.
    pub fn collect(&mut self) {
        self.pending |= self.mailbox(self.core).work.swap(0, SeqCst);
    }

    /// Has `service` run on `core`.
    pub fn notify(&mut self, core: CoreId, service: Owner) {
        self.mailbox(core).notifications.add(service);
        self.post(core, Work::Notify);
    }

    /// The services that asked to be run on this core.
    pub fn notifications(&self) -> &'static Notifications {
        &self.mailbox(self.core).notifications
    }

    /// Marks this core as up, and takes in what was left while it could not be kicked.
    pub fn go_online(&mut self) {
        self.mailbox(self.core).interface.store(self.distributor.this_interface().0, SeqCst);
        self.collect();
    }

    /// Marks this core as down.
    pub fn go_offline(&self) {
        self.mailbox(self.core).interface.store(GicInterface::NONE.0, SeqCst);
    }

    /// Where interrupts for `core` go.
    pub fn interface(&self, core: CoreId) -> GicInterface {
        GicInterface(self.mailbox(core).interface.load(SeqCst))
    }

    /// Whether `core` is running the kernel.
    pub fn is_online(&self, core: CoreId) -> bool {
        self.interface(core) != GicInterface::NONE
    }

    /// The cores that are running the kernel.
    pub fn online(&self) -> Set<CoreId> {
        (0..MAX_CORES).map(CoreId::from_index).filter(|&core| self.is_online(core)).collect()
    }

    fn mailbox(&self, core: CoreId) -> &'static Mailbox {
        &self.mailboxes.0[core.index()]
    }
}
