//! The HYP timer, which serves the services' deadlines, a short poll, and the watchdog over a running service.

use crate::peer::{self, Chore};
use crate::{Core, partition, tables};
use baton_hal::registers::{CNTHP_CTL, CNTHP_CVAL, CNTPCT, now};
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
    /// That or the next heartbeat, whichever is sooner.
    alarm: u64,
    /// Whether it is set for a poll instead.
    pub polling: bool,
}

impl Clock {
    pub const IDLE: Self = Self { deadline: NEVER, alarm: NEVER, polling: false };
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
            self.set_polling(true);
        }
    }

    /// Sets the hardware for a poll, or for the alarm.
    #[inline(always)]
    pub fn set_polling(&mut self, polling: bool) {
        self.clock.polling = polling;
        // A poll may come early, so the counter is read without waiting for earlier instructions.
        let poll = if polling { CNTPCT.read().wrapping_add(SHORTLY) } else { NEVER };
        CNTHP_CVAL.write(poll.min(self.clock.alarm));
    }

    /// Starts the next heartbeat, and sets the hardware to the first thing that this core is waiting for.
    #[inline(never)]
    pub fn arm_timer(&mut self) {
        let heartbeat = now().wrapping_add((tables().platform.counter_frequency / HEARTBEATS).into());
        self.clock.alarm = heartbeat.min(self.clock.deadline);
        self.set_polling(self.clock.polling);
        CNTHP_CTL.write(ENABLED);
    }

    /// Serves the timer's interrupt.
    #[inline(always)]
    pub fn timer_fired(&mut self) {
        let (now, again) = (now(), self.vcpu.is_some() && self.check_levels());
        if now < self.clock.alarm {
            return self.set_polling(again);
        }
        if now >= self.clock.deadline {
            self.clock.deadline = NEVER;
            self.chores.add(Chore::Expire);
        }
        // An emulator that runs its cores in turn may give the others no time while the guest is busy on this one.
        core::hint::spin_loop();
        self.clock.polling = again;
        self.arm_timer();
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
