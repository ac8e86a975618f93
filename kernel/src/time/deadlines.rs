//! Each service's one deadline. A deadline outlives the core that set it, so some core that is up watches each.

use super::{NEVER, SHORTLY};
use crate::arch::sync::Mutex;
use crate::manifest;
use crate::smp::{Work, WorkQueue};
use baton_hal::registers::now;
use baton_tables::{MAX_SERVICES, Owner};
use ipc::CoreId;

pub struct Deadlines(Mutex<[Deadline; MAX_SERVICES]>);

#[derive(Clone, Copy)]
struct Deadline {
    at: u64,
    /// The core whose timer is set for it. If that has gone down, the next to look takes over.
    watcher: CoreId,
}

impl Deadlines {
    pub const fn new() -> Self {
        Self(Mutex::new([Deadline { at: NEVER, watcher: CoreId::from_index(0) }; _]))
    }

    /// Sets the deadline of `service` for this core to watch, or withdraws it with `u64::MAX`.
    pub fn set(&self, work: &mut WorkQueue, service: Owner, at: u64) {
        let at = at.max(now().wrapping_add(SHORTLY));
        self.0.lock()[manifest::index(service)] = Deadline { at, watcher: work.core() };
        work.add(Work::Rearm);
    }

    /// Withdraws the deadline of `service`, and gives it.
    pub fn take(&self, service: Owner) -> u64 {
        core::mem::replace(&mut self.0.lock()[manifest::index(service)].at, NEVER)
    }

    /// Withdraws the deadline of `service` if `core` watches it and it has passed, and says whether it had. But if
    /// `later` then gives a time, the deadline moves to that.
    pub fn take_if_due(&self, core: CoreId, service: Owner, later: impl FnOnce() -> Option<u64>) -> bool {
        let deadline = &mut self.0.lock()[manifest::index(service)];
        let is_due = deadline.watcher == core && deadline.at <= now();
        if is_due {
            deadline.at = later().unwrap_or(NEVER);
        }
        is_due && deadline.at == NEVER
    }

    /// The first of those that this core watches, which from now on include any whose watcher is down.
    pub fn earliest(&self, work: &WorkQueue) -> u64 {
        let mut earliest = NEVER;
        for deadline in self.0.lock().iter_mut().filter(|deadline| deadline.at != NEVER) {
            if deadline.watcher == work.core() || !work.is_online(deadline.watcher) {
                deadline.watcher = work.core();
                earliest = earliest.min(deadline.at);
            }
        }
        earliest
    }

    /// Marks this core as down, and has another watch each deadline that is left without a watcher.
    pub fn hand_down(&self, work: &mut WorkQueue) {
        // The lock orders cores that go down together, so the last of them finds a watcher for all.
        let mut deadlines = self.0.lock();
        work.go_offline();
        let up = work.online();
        // A sibling is most likely on its way down too, and so has no guest to disturb.
        let sibling = up.iter().find(|core| core.cluster() == work.core().cluster());
        let Some(next) = sibling.or(up.iter().next()) else { return };
        for deadline in deadlines.iter_mut().filter(|deadline| deadline.at != NEVER && !up.contains(deadline.watcher)) {
            deadline.watcher = next;
            work.post(next, Work::Rearm);
        }
    }
}
