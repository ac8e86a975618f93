//! What any core may touch of a vCPU, wherever it is.
//!
//! Whoever leaves a request here then reads the status and kicks that core, and a core that loads the vCPU looks here
//! after the status has changed. Both are sequentially consistent, so one of them sees the other.

use crate::arch::sync::{AtomicBool, AtomicU32, Mutex};
use crate::irq::SavedInterface;
use crate::manifest::tables;
use crate::smp::{Notifications, Work, WorkQueue};
use baton_cpu::{Context, Guest};
use baton_hal::registers::now;
use baton_tables::Owner;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use ipc::{MAX_VCPUS, VcpuId, VcpuStatus};

/// All of a vCPU, between its capture and its load.
#[repr(C)]
pub(super) struct Saved {
    pub guest: Guest,
    pub interface: SavedInterface,
    pub standby: bool,
    pub context: Context,
}

const _: () = assert!(size_of::<Saved>() <= 1024, "a vCPU's context is at most 1 KiB");

impl Saved {
    pub const RESET: Self =
        Self { guest: Guest::RESET, context: Context::RESET, interface: SavedInterface::RESET, standby: false };
}

pub struct Vcpus {
    each: [Vcpu; MAX_VCPUS],
    in_transit: [Mutex<Saved>; MAX_VCPUS],
    idleness_is_timed: AtomicBool,
}

/// It has a cache line to itself.
#[repr(align(64))]
struct Vcpu {
    status: AtomicU32,
    held: AtomicBool,
    /// The services that asked to be run where it is.
    notifications: Notifications,
    idleness: Mutex<Idleness>,
}

#[derive(Clone, Copy)]
struct Idleness {
    /// The ticks of the standbys that are over.
    past: u64,
    /// When the present one began.
    since: Option<u64>,
}

impl Idleness {
    fn ticks(self) -> u64 {
        self.past.wrapping_add(self.since.map_or(0, |since| now().wrapping_sub(since)))
    }
}

impl Vcpus {
    pub const fn new() -> Self {
        const fn off() -> Vcpu {
            Vcpu {
                status: AtomicU32::new(0),
                held: AtomicBool::new(false),
                notifications: Notifications::new(),
                idleness: Mutex::new(Idleness { past: 0, since: None }),
            }
        }
        let in_transit = [const { Mutex::new(Saved::RESET) }; _];
        Self { each: [const { off() }; _], in_transit, idleness_is_timed: AtomicBool::new(false) }
    }

    pub fn status(&self, vcpu: VcpuId) -> VcpuStatus {
        self.each[vcpu.index()].status.load(SeqCst).into()
    }

    /// Keeps `vcpu` from running, or lets it run again.
    pub fn hold(&self, work: &mut WorkQueue, vcpu: VcpuId, held: bool) {
        self.set_held(vcpu, held);
        self.kick(work, vcpu);
    }

    /// Has `service` run wherever `vcpu` is loaded, now or next.
    pub fn notify(&self, work: &mut WorkQueue, vcpu: VcpuId, service: Owner) {
        self.notifications(vcpu).add(service);
        self.kick(work, vcpu);
    }

    pub fn notifications(&self, vcpu: VcpuId) -> &Notifications {
        &self.each[vcpu.index()].notifications
    }

    /// The ticks that `vcpu` has spent in standby. The first call makes every vCPU's WFI a standby.
    pub fn idle_ticks(&self, work: &mut WorkQueue, vcpu: VcpuId) -> u64 {
        if !self.idleness_is_timed.swap(true, SeqCst) {
            tables().platform.vcpus().iter().for_each(|each| self.kick(work, each));
        }
        self.each[vcpu.index()].idleness.lock().ticks()
    }

    pub fn idleness_is_timed(&self) -> bool {
        self.idleness_is_timed.load(Relaxed)
    }

    /// Has the core that holds `vcpu` look at what is asked of it.
    pub(super) fn kick(&self, work: &mut WorkQueue, vcpu: VcpuId) {
        if let Some(core) = self.status(vcpu).core() {
            work.post(core, Work::Requests);
        }
    }

    /// Only for the core that holds `vcpu`.
    pub(super) fn set_status(&self, vcpu: VcpuId, new: VcpuStatus) {
        self.each[vcpu.index()].status.store(new.into(), SeqCst);
    }

    /// Changes the status of `vcpu`, unless another core has changed it from `old` first.
    pub(super) fn change_status(&self, vcpu: VcpuId, old: VcpuStatus, new: VcpuStatus) -> bool {
        self.each[vcpu.index()].status.compare_exchange(old.into(), new.into(), SeqCst, SeqCst).is_ok()
    }

    pub(super) fn is_held(&self, vcpu: VcpuId) -> bool {
        self.each[vcpu.index()].held.load(SeqCst)
    }

    pub(super) fn set_held(&self, vcpu: VcpuId, held: bool) {
        self.each[vcpu.index()].held.store(held, SeqCst);
    }

    pub(super) fn set_idle(&self, vcpu: VcpuId, idle: bool) {
        let mut idleness = self.each[vcpu.index()].idleness.lock();
        if idle {
            idleness.since.get_or_insert(now());
        } else {
            *idleness = Idleness { past: idleness.ticks(), since: None };
        }
    }

    pub(super) fn in_transit(&self, vcpu: VcpuId) -> &Mutex<Saved> {
        &self.in_transit[vcpu.index()]
    }
}
