//! A core's way from the boot entry to the run loop, and from there to power-off.

use super::end::halt;
use super::*;
use crate::machine::machine;

impl Core {
    /// Sets the core up and tells the services. The one that starts the system, which is `cold`, starts them first.
    pub fn boot(&mut self, cold: bool) {
        self.controls.initialise();
        // This also brings the code that loads a vCPU into the caches, ahead of the blackout.
        self.vcpu.vacate(&self.controls, &mut self.interface);
        self.gic.initialise(cold, manifest::overflow_of(self.work.core()));
        self.go_online();
        if cold {
            self.start_system();
        } else {
            crate::report::trace("Power Up End", self.work.core().mpidr());
        }
        self.publish(Lifecycle::CoreUp, Event::CoreUp);
    }

    fn start_system(&mut self) {
        if tables().version != baton_tables::VERSION {
            halt(&self.shared.console, format_args!("the boot tables are for another version of the kernel"));
        }
        if !machine().initialise() {
            halt(&self.shared.console, format_args!("the secure world refused to initialise"));
        }
        for service in manifest::services() {
            self.shared.partitions.prepare(service);
            self.deliver(service, Event::Start, Replies::ALL);
        }
    }

    /// Makes this core one that others can reach, and has it pick up what they left for it.
    fn go_online(&mut self) {
        self.timer.arm();
        self.work.go_online();
        self.work.add(Work::Notify);
        self.work.add(Work::Rearm);
        self.work.add(Work::Unmask);
    }

    /// Powers this core off, as a service asked. The machine may put that off, and then the service is told.
    pub(super) fn shut_down(&mut self) {
        if self.defer_if_throttled(self.shutdown_requester, Work::Shutdown) {
            return;
        }
        if !self.vcpu.is_owned_or_expected() {
            self.gic.release_parked();
            self.timer.stop();
            self.shared.deadlines.hand_down(&mut self.work);
            machine().stop_core();
            self.go_online();
        }
        self.send(self.shutdown_requester, Event::ShutdownRefused);
    }
}
