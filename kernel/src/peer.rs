//! How cores reach each other: one leaves a chore for another, and kicks it with an SGI.

use crate::Core;
use baton_hal::cpu;
use baton_hal::drivers::gic::GicInterface;
use baton_tables::Owner;
use core::sync::atomic::{AtomicU8, AtomicU32, Ordering::SeqCst};
use ipc::{CoreId, IrqId, MAX_CORES, Set};

/// The physical SGI that announces chores. All sixteen virtual ones are the guest's.
pub const KICK: IrqId = IrqId::from_index(0);

/// Work that waits for the run loop, where no service is running and no lock is held. The most urgent comes first.
#[derive(Clone, Copy)]
pub enum Chore {
    /// Load the reset state of the vCPU that a service started.
    Start,
    /// Turn the vCPU off.
    Stop,
    /// Look at what the vCPU's shared state asks for: a move, an SGI, a notification, the end of a hold.
    Mail,
    /// Run the services whose deadlines have passed.
    Expire,
    /// Run the services that asked to be run here.
    Notify,
    /// Find this core's next deadline.
    Rearm,
    /// Let interrupts in again.
    Unmask,
    /// Ask another core for its vCPU. This is late in the order so that nothing else is left for the blackout.
    Pull,
    /// Power off.
    Shutdown,
}

/// A set of chores.
#[derive(Clone, Copy)]
pub struct Chores(u32);

impl Chores {
    pub const NONE: Self = Self(0);

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn add(&mut self, chore: Chore) {
        self.0 |= 1 << chore as u32;
    }

    pub fn merge(&mut self, more: Self) {
        self.0 |= more.0;
    }

    /// Takes out the most urgent.
    pub fn next(&mut self) -> Option<Chore> {
        use Chore::*;
        let chore =
            [Start, Stop, Mail, Expire, Notify, Rearm, Unmask, Pull, Shutdown].get(self.0.trailing_zeros() as usize);
        self.0 &= self.0.wrapping_sub(1);
        chore.copied()
    }
}

/// What other cores can see of a core. It has a cache line to itself.
#[repr(align(64))]
struct Peer {
    /// Its GIC interface, or none while it is down.
    interface: AtomicU8,
    /// A bit for each service that asked to be run on it.
    notifications: AtomicU8,
    chores: AtomicU32,
}

static PEERS: [Peer; MAX_CORES] =
    [const { Peer { interface: AtomicU8::new(0), notifications: AtomicU8::new(0), chores: AtomicU32::new(0) } };
        MAX_CORES];

/// Marks `core` as up, and takes the chores that were left while it could not be kicked.
pub fn announce(core: CoreId, interface: GicInterface) -> Chores {
    PEERS[core.index()].interface.store(interface.0, SeqCst);
    take_chores(core)
}

/// Marks `core` as down.
pub fn withdraw(core: CoreId) {
    PEERS[core.index()].interface.store(GicInterface::NONE.0, SeqCst);
}

/// Where interrupts for `core` go.
pub fn interface(core: CoreId) -> GicInterface {
    GicInterface(PEERS[core.index()].interface.load(SeqCst))
}

/// Whether `core` is running the kernel.
pub fn is_up(core: CoreId) -> bool {
    interface(core) != GicInterface::NONE
}

/// The cores that are running the kernel.
pub fn cores_up() -> Set<CoreId> {
    (0..MAX_CORES).map(CoreId::from_index).filter(|&core| is_up(core)).collect()
}

pub fn take_chores(core: CoreId) -> Chores {
    Chores(PEERS[core.index()].chores.swap(0, SeqCst))
}

pub fn take_notifications(core: CoreId) -> u8 {
    PEERS[core.index()].notifications.swap(0, SeqCst)
}

impl Core {
    /// Leaves `chore` for `core`, and kicks it unless it is this one.
    pub fn post(&mut self, core: CoreId, chore: Chore) {
        if core == self.id {
            return self.chores.add(chore);
        }
        PEERS[core.index()].chores.fetch_or(1 << chore as u32, SeqCst);
        // The chore is in memory before the interrupt that announces it.
        cpu::dsb();
        self.distributor.send(KICK, interface(core));
    }

    /// Has `service` run on `core`.
    pub fn notify_core(&mut self, core: CoreId, service: Owner) {
        PEERS[core.index()].notifications.fetch_or(crate::partition::bit(service), SeqCst);
        self.post(core, Chore::Notify);
    }
}
