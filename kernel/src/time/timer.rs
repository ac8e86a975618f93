//! What one core's timer is waiting for.

use super::{NEVER, SHORTLY};
use crate::manifest::tables;
use crate::smp::{Work, WorkQueue};
use baton_hal::registers::{CNTHP_CTL, CNTHP_CVAL, CNTPCT, now};

/// The timer fires at least this many times a second, so that even a service that no device interrupts is noticed if
/// it loops. That is cheaper than arming a watchdog at every call.
const HEARTBEATS: u32 = 8;

pub struct Timer {
    /// The earliest deadline that this core watches, as of the last look.
    deadline: u64,
    /// That or the next heartbeat, whichever is sooner.
    alarm: u64,
    /// Whether the hardware is set for a poll instead.
    polling: bool,
    /// The ticks that the guest has lost since it last ran, to events that it did not ask for.
    owed: u64,
    /// Until when it is left to run in return. Other cores could otherwise keep this one from its guest for ever.
    respite: u64,
}

impl Timer {
    pub const IDLE: Self = Self { deadline: NEVER, alarm: NEVER, polling: false, owed: 0, respite: 0 };

    pub fn is_polling(&self) -> bool {
        self.polling
    }

    /// Makes sure that it fires shortly.
    pub fn poll(&mut self) {
        if !self.polling {
            self.set_polling(true);
        }
    }

    /// Sets the hardware for a poll, or for the alarm.
    pub fn set_polling(&mut self, polling: bool) {
        self.polling = polling;
        // A poll may come early, so the counter is read without waiting for earlier instructions.
        let poll = if polling { CNTPCT.read().wrapping_add(SHORTLY) } else { NEVER };
        CNTHP_CVAL.write(poll.min(self.alarm));
    }

    /// Has it leave [`Work::Expire`] at `deadline`, in place of any earlier request.
    pub fn set_deadline(&mut self, deadline: u64) {
        self.deadline = deadline;
        self.arm();
    }

    pub fn owe(&mut self, ticks: u64) {
        self.owed = self.owed.wrapping_add(ticks);
    }

    /// Arms it, after starting a respite if the guest is owed one. That is about as long as what it lost, within limits.
    pub fn repay(&mut self) {
        if let owed @ 1.. = core::mem::take(&mut self.owed) {
            self.respite = now().wrapping_add(owed.clamp(SHORTLY, 8 * SHORTLY));
        }
        self.arm();
    }

    /// When the respite ends, if there is one. No deadline or notification is served before.
    pub fn respite(&self) -> Option<u64> {
        Some(self.respite).filter(|&end| end > now())
    }

    /// Starts the next heartbeat, and sets the hardware to the first thing that this core is waiting for.
    #[inline(never)]
    pub fn arm(&mut self) {
        const ENABLED: u32 = 1;
        let heartbeat = now().wrapping_add((tables().platform.counter_frequency / HEARTBEATS).into());
        self.alarm = heartbeat.min(self.deadline.max(self.respite));
        self.set_polling(self.polling);
        CNTHP_CTL.write(ENABLED);
    }

    pub fn stop(&mut self) {
        CNTHP_CTL.write(0);
    }

    /// Serves its interrupt.
    pub fn fired(&mut self, work: &mut WorkQueue, poll_again: bool) {
        let now = now();
        if now < self.alarm {
            return self.set_polling(poll_again);
        }
        if now >= self.deadline {
            self.deadline = NEVER;
            work.add(Work::Expire);
        }
        // An emulator that runs its cores in turn may give the others no time while the guest is busy on this one.
        core::hint::spin_loop();
        self.polling = poll_again;
        self.arm();
    }
}
