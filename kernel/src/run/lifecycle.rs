//! What the core does, and who is told, as its vCPU starts, arrives, leaves and stops.

use super::*;
use ipc::Moved;

impl Core {
    pub(super) fn start_vcpu(&mut self) {
        let Some(vcpu) = self.vcpu.loaded() else { return };
        self.vcpu.start(&self.controls, &mut self.interface, vcpu);
        self.attract_sgis(vcpu);
        self.shared.console.stats().place(vcpu, Some(self.work.core().cluster()));
        self.publish(Lifecycle::VcpuStarted, Event::VcpuStarted(vcpu));
        self.work.add(Work::Requests);
        self.work.add(Work::Unmask);
    }

    pub(super) fn stop_vcpu(&mut self) {
        let Some(vcpu) = self.vcpu.loaded() else { return };
        self.publish(Lifecycle::VcpuStopping, Event::VcpuStopping(vcpu));
        self.shared.console.stats().place(vcpu, None);
        self.vcpu.stop(vcpu);
        self.vacate();
        self.publish(Lifecycle::VcpuStopped, Event::VcpuStopped(vcpu));
    }

    /// Does whatever has been asked of this core's vCPU, here or while it was elsewhere.
    pub(super) fn serve_requests(&mut self) {
        let Some((vcpu, successor)) = self.vcpu.owned() else { return };
        if self.vcpu.loaded().is_none() {
            self.arrive(vcpu);
        }
        if let Some(to) = successor {
            return self.leave(Moved { vcpu, to });
        }
        if self.shared.vcpus.idleness_is_timed() {
            self.controls.trap_wfi();
        }
        for bell in Doorbell::all() {
            if self.shared.sgis.is_posted(vcpu, bell) {
                self.answer_doorbell(vcpu, bell);
            }
        }
        self.notify(self.shared.vcpus.notifications(vcpu), Work::Requests);
    }

    fn arrive(&mut self, vcpu: VcpuId) {
        self.attract_sgis(vcpu);
        self.vcpu.take_over(&self.controls, &mut self.interface, vcpu);
        self.gic.unmask(true);
        if self.interface.entries().any(|entry| entry.hardware()) {
            self.timer.poll();
        }
    }

    #[inline(never)]
    fn leave(&mut self, moved @ Moved { vcpu, to }: Moved) {
        // One that the guest caused must move with it.
        if arch::take_abort() {
            self.vcpu.guest().raise_asynchronous_abort();
        }
        self.vcpu.hand_over(&mut self.work, &self.interface, moved);
        arch::mark!("mark_hand_over");
        self.vacate();
        self.shared.console.stats().moved(vcpu, self.work.core().cluster(), to.cluster());
        self.publish(Lifecycle::VcpuMoved, Event::VcpuMoved(moved));
    }

    /// Has the doorbells of `vcpu` ring here. What was posted before is found by [`Work::Requests`].
    fn attract_sgis(&self, vcpu: VcpuId) {
        self.shared.sgis.follow(vcpu, self.work.interface(self.work.core()));
    }

    fn vacate(&mut self) {
        self.gic.unmask(false);
        self.vcpu.vacate(&self.controls, &mut self.interface);
    }
}
