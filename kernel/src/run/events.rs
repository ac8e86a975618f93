//! The way from the run loop into a service, and who pays for the time there.

use super::*;

impl Core {
    /// Sets the guest aside, and has `owner` handle `event`.
    #[inline(always)]
    pub(super) fn deliver_inline(&mut self, owner: Owner, event: Event, replies: Replies, hot: bool) -> Reply {
        let guests = self.controls.switch_to_services(self.vcpu.guest().debug());
        let reply = self.shared.partitions.deliver(self, owner, event, replies, None, hot);
        self.controls.switch_to_guest(self.vcpu.guest().debug(), guests);
        reply
    }

    /// The one copy of that for all that is not hot. It is for what the guest asks, and so only the budget applies.
    #[inline(never)]
    pub(super) fn deliver(&mut self, owner: Owner, event: Event, replies: Replies) -> Reply {
        self.deliver_inline(owner, event, replies, false)
    }

    /// Delivers an event that the guest did not ask for, and charges all its time to the share of `owner`.
    #[inline(never)]
    pub(super) fn send(&mut self, owner: Owner, event: Event) -> Reply {
        if owner == Owner::NOBODY {
            return Reply::Refuse;
        }
        let _turn = self.vcpu.loaded().is_none().then(|| self.shared.outer_locks.wait_for(owner));
        self.start_watchdog();
        let (start, ticks, core) = (now(), self.watchdog.ticks(), self.work.core());
        self.payer = Some(owner);
        let reply = self.deliver(owner, event, Replies::ALL);
        self.payer = None;
        // The clock is exact, but it also runs while the core is paused.
        let at_most = (u64::from(self.watchdog.ticks().wrapping_sub(ticks)) + 1).wrapping_mul(manifest::ticks_per_ms());
        let spent = now().wrapping_sub(start).min(at_most);
        self.timer.owe(if self.vcpu.loaded().is_some() { spent } else { 0 });
        if self.shared.shares.charge(core, owner, start, spent) {
            let (console, name) = (&self.shared.console, manifest::name(owner));
            console.line(format_args!("WARN kernel: {name} is throttled, as it has used up its share of a core"));
        }
        reply
    }

    /// Whether `service` has used up its share of this core. If so, `work` is done when it may run again.
    pub(super) fn defer_if_throttled(&mut self, service: Owner, work: Work) -> bool {
        self.work.defer(work, self.shared.shares.throttled_until(self.work.core(), service))
    }

    /// Keeps interrupts out until the service has returned, and counts its time from now.
    pub(super) fn start_watchdog(&mut self) {
        self.gic.mask();
        self.watchdog.start();
        self.work.add(Work::Unmask);
    }

    /// Makes a call that can take several of the watchdog's ticks, none of which can interrupt the kernel.
    #[inline(never)]
    pub(super) fn timed(&mut self, call: &dyn Fn() -> Result<u64, Cause>) -> Result<u64, Cause> {
        /// Twice what the longest log line takes at 115,200 baud. Any more is a pause, or another core's line.
        const LONGEST_MS: u32 = 32;
        if !self.gic.is_masked() {
            self.start_watchdog();
        }
        let result = call();
        self.watchdog.count(LONGEST_MS);
        result
    }

    /// Gives `event` to each subscriber of `topic`. That cannot wait, even for one that is throttled.
    pub(super) fn publish(&mut self, topic: Lifecycle, event: Event) {
        for subscriber in manifest::subscribers(topic) {
            self.send(subscriber, event);
        }
    }

    /// Runs each service that has asked to be run here. One that is throttled waits, and `work` comes back for it. So
    /// does one that asks during the guest's respite.
    pub(super) fn notify(&mut self, notifications: &Notifications, work: Work) {
        for service in notifications.take() {
            if self.defer_if_throttled(service, work) || self.work.defer(work, self.timer.respite()) {
                notifications.add(service);
            } else {
                self.send(service, Event::Notified);
            }
        }
    }

    /// Sets the timer for the first deadline that this core watches, or for its deferred work if that is due sooner.
    pub(super) fn rearm(&mut self) {
        self.timer.set_deadline(self.shared.deadlines.earliest(&self.work).min(self.work.deferred_until()));
    }

    /// Runs each service whose deadline this core has seen pass, and has another look at all that was deferred.
    pub(super) fn expire_deadlines(&mut self) {
        self.work.resume();
        self.gic.release_parked();
        let (Shared { deadlines, shares, .. }, core) = (self.shared, self.work.core());
        for service in manifest::services() {
            if deadlines.take_if_due(core, service, || shares.throttled_until(core, service)) {
                self.send(service, Event::Timer);
            }
        }
        self.work.add(Work::Rearm);
    }
}
