//! The HYP timer, which serves the services' deadlines, a short poll, and the watchdog over a running service.

use crate::peer::{self, Chore};
use crate::{Core, partition, tables};
use baton_hal::registers::{CNTHP_CTL, CNTHP_CVAL, now};
use baton_tables::{MAX_SERVICES, Owner};
use ipc::{CoreId, Event};
use spin::mutex::SpinMutex;

const NEVER: u64 = u64::MAX;
/// The ticks to a poll, and the least to a service's deadline. Some tens of microseconds: soon to a guest that waits,
/// and yet many times what the interrupt costs, so a service cannot starve the guest with its timer.
const SHORTLY: u64 = 4096;
/// The timer fires at least this many times a second, so that even a service that no device interrupts is noticed if
/// it loops. That is cheaper than arming a watchdog at every call.
const HEARTBEATS: u32 = 8;

const ENABLED: u32 = 1;
const FIRED: u32 = 1 << 2;

/// A service's deadline, and the core that watches it. When that core goes down, the next to look takes over.
#[derive(Clone, Copy)]
struct Deadline {
    at: u64,
    watcher: CoreId,
}

static DEADLINES: SpinMutex<[Deadline; MAX_SERVICES]> =
    SpinMutex::new([Deadline { at: NEVER, watcher: CoreId::from_index(0) }; MAX_SERVICES]);

/// What this core's timer is waiting for.
pub struct Clock {
    /// The earliest deadline that it watches, as of the last look.
    deadline: u64,
    poll_at: u64,
    /// Whether a poll is due. This is `poll_at != NEVER`, in a form that is cheap to test at every trap.
    pub polling: bool,
}

impl Clock {
    pub const IDLE: Self = Self { deadline: NEVER, poll_at: NEVER, polling: false };
}

/// Makes the timer fire in a millisecond, whatever it was waiting for.
pub fn arm_watchdog() {
    CNTHP_CVAL.write(now().wrapping_add((tables().platform.counter_frequency / 1000).into()));
}

/// Whether the timer is firing.
pub fn has_fired() -> bool {
    CNTHP_CTL.read() & FIRED != 0
}

impl Core {
    /// Sets the deadline of `service`, or withdraws it with `u64::MAX`.
    pub fn set_deadline(&mut self, service: Owner, at: u64) {
        let at = at.max(now().wrapping_add(SHORTLY));
        DEADLINES.lock()[partition::index(service)] = Deadline { at, watcher: self.id };
        self.chores.add(Chore::Rearm);
    }

    /// Makes sure that the timer fires shortly.
    #[inline(always)]
    pub fn poll(&mut self) {
        if !self.clock.polling {
            self.start_polling();
        }
    }

    #[inline(never)]
    fn start_polling(&mut self) {
        let now = now();
        (self.clock.polling, self.clock.poll_at) = (true, now.wrapping_add(SHORTLY));
        self.arm_timer_at(now);
    }

    /// Calls off a poll that is no longer needed.
    #[inline(never)]
    pub fn stop_polling(&mut self) {
        (self.clock.polling, self.clock.poll_at) = (false, NEVER);
        self.arm_timer();
    }

    /// Sets the hardware to the first thing that this core is waiting for.
    pub fn arm_timer(&self) {
        self.arm_timer_at(now());
    }

    #[inline(always)]
    fn arm_timer_at(&self, now: u64) {
        let heartbeat = now.wrapping_add((tables().platform.counter_frequency / HEARTBEATS).into());
        CNTHP_CVAL.write(heartbeat.min(self.clock.deadline).min(self.clock.poll_at));
        CNTHP_CTL.write(ENABLED);
    }

    /// Serves the timer's interrupt.
    #[inline(always)]
    pub fn timer_fired(&mut self) {
        let now = now();
        if self.clock.deadline <= now {
            self.clock.deadline = NEVER;
            self.chores.add(Chore::Expire);
        }
        if !self.clock.polling {
            // An emulator that runs its cores in turn may give the others no time while the guest is busy on this one.
            core::hint::spin_loop();
        }
        self.clock.polling = self.vcpu.is_some() && self.withdraw_dropped_levels();
        self.clock.poll_at = if self.clock.polling { now.wrapping_add(SHORTLY) } else { NEVER };
        self.arm_timer_at(now);
    }

    pub fn expire_timers(&mut self) {
        for service in partition::all() {
            let mut deadlines = DEADLINES.lock();
            let deadline = &mut deadlines[partition::index(service)];
            if deadline.watcher == self.id && deadline.at <= now() {
                deadline.at = NEVER;
                drop(deadlines);
                self.tell(service, Event::Timer);
            }
        }
        self.chores.add(Chore::Rearm);
    }

    pub fn rearm_timer(&mut self) {
        self.clock.deadline = NEVER;
        for deadline in DEADLINES.lock().iter_mut().filter(|deadline| deadline.at != NEVER) {
            if deadline.watcher == self.id || !peer::is_up(deadline.watcher) {
                deadline.watcher = self.id;
                self.clock.deadline = self.clock.deadline.min(deadline.at);
            }
        }
        self.arm_timer();
    }

    /// Marks this core as down, and has another take over any deadline that is left without a watcher.
    pub fn bequeath_timers(&mut self) {
        CNTHP_CTL.write(0);
        // The lock orders cores that go down together, so the last of them finds an heir for all.
        let mut deadlines = DEADLINES.lock();
        peer::withdraw(self.id);
        let up = peer::cores_up();
        // A sibling is most likely on its way down too, and so has no guest to disturb.
        let sibling = up.iter().find(|core| core.cluster() == self.id.cluster());
        let Some(heir) = sibling.or(up.iter().next()) else { return };
        for deadline in deadlines.iter_mut().filter(|deadline| deadline.at != NEVER && !up.contains(deadline.watcher)) {
            deadline.watcher = heir;
            self.post(heir, Chore::Rearm);
        }
    }
}
