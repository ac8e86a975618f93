//! The way from the run loop into a service, and the events that are not traps.

use super::Core;
use crate::manifest;
use crate::partition::Replies;
use crate::smp::{Notifications, Work};
use baton_tables::{Lifecycle, Owner};
use ipc::{Event, Reply};

impl Core {
    /// Sets the guest aside, and has `owner` handle `event`.
    #[inline(always)]
    pub(super) fn deliver_inline(&mut self, owner: Owner, event: Event, replies: Replies) -> Reply {
        let guests = self.controls.switch_to_services(self.vcpu.guest().debug());
        let reply = self.shared.partitions.deliver(self, owner, event, replies, None);
        self.controls.switch_to_guest(self.vcpu.guest().debug(), guests);
        reply
    }

    /// The one copy of that for all that is not hot.
    #[inline(never)]
    pub(super) fn deliver(&mut self, owner: Owner, event: Event, replies: Replies) -> Reply {
        self.deliver_inline(owner, event, replies)
    }

    /// Delivers an event that is not a trap, to which any reply will do.
    pub(super) fn send(&mut self, owner: Owner, event: Event) -> Reply {
        self.deliver(owner, event, Replies::ALL)
    }

    /// Gives `event` to each subscriber of `topic`.
    pub(super) fn publish(&mut self, topic: Lifecycle, event: Event) {
        for subscriber in manifest::subscribers(topic) {
            self.send(subscriber, event);
        }
    }

    /// Runs each service that has asked to be run here.
    pub(super) fn notify(&mut self, notifications: &Notifications) {
        for service in notifications.take() {
            self.send(service, Event::Notified);
        }
    }

    /// Runs each service whose deadline this core has seen pass.
    pub(super) fn expire_deadlines(&mut self) {
        for service in manifest::services() {
            if self.shared.deadlines.take_if_due(self.work.core(), service) {
                self.send(service, Event::Timer);
            }
        }
        self.work.add(Work::Rearm);
    }
}
