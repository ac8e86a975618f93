//! One core's vCPU, and the steps by which it comes and goes.

use super::shared::{Saved, Vcpus};
use crate::arch::mark;
use crate::irq::VirtualInterface;
use crate::manifest::tables;
use crate::report::trace;
use crate::smp::{Work, WorkQueue};
use baton_cpu::{Controls, Guest};
use baton_hal::registers::{MIDR, VMPIDR, VPIDR};
use ipc::gic::{Control, HypControl};
use ipc::{CoreId, Entry, Moved, Origin, VcpuId, VcpuStatus};

#[repr(C)]
pub struct LocalVcpu {
    /// The part of the loaded vCPU that is not in the hardware. It is first, as every trap reaches for it.
    guest: Guest,
    /// This core and the loaded vCPU, as every event carries them.
    origin: Origin,
    /// The vCPU that this core has started or pulled. There is one at most between resets, so a vCPU never meets TLB
    /// entries, instruction cache lines or predictions from before.
    claimed: Option<VcpuId>,
    /// Whether the loaded vCPU is waiting for an interrupt.
    standby: bool,
    all: &'static Vcpus,
}

impl LocalVcpu {
    pub fn new(core: CoreId, all: &'static Vcpus) -> Self {
        Self { guest: Guest::RESET, origin: Origin::new(core, None), claimed: None, standby: false, all }
    }

    pub fn guest(&self) -> &Guest {
        &self.guest
    }

    pub fn guest_mut(&mut self) -> &mut Guest {
        &mut self.guest
    }

    pub fn origin(&self) -> Origin {
        self.origin
    }

    pub fn loaded(&self) -> Option<VcpuId> {
        self.origin.vcpu()
    }

    /// The vCPU that is now this core's, loaded or not, and the core that has pulled it, if any has.
    pub fn owned(&self) -> Option<(VcpuId, Option<CoreId>)> {
        let status = self.all.status(self.claimed?);
        (status.core() == Some(self.origin.core)).then_some((self.claimed?, status.successor()))
    }

    /// Whether a vCPU is here, or on its way.
    pub fn is_owned_or_expected(&self) -> bool {
        let status = self.claimed.map(|vcpu| self.all.status(vcpu));
        status.is_some_and(|status| [status.core(), status.successor()].contains(&Some(self.origin.core)))
    }

    /// The loaded vCPU, unless it is held or has no reason to wake.
    pub fn runnable(&mut self, interface: &VirtualInterface) -> Option<VcpuId> {
        let vcpu = self.loaded()?;
        if self.standby && interface.entries().any(|entry| entry.pending()) {
            self.standby = false;
            self.all.set_idle(vcpu, false);
        }
        (!self.standby && !self.all.is_held(vcpu)).then_some(vcpu)
    }

    /// Keeps `vcpu`, which is loaded here, from running until it has an interrupt pending.
    pub fn enter_standby(&mut self, work: &mut WorkQueue, vcpu: VcpuId) {
        self.standby = true;
        self.all.set_idle(vcpu, true);
        work.add(Work::Requests);
    }

    /// The first step of a start. False if this core has had a vCPU, or `vcpu` is on.
    pub fn claim_to_start(&mut self, work: &mut WorkQueue, vcpu: VcpuId, entry: Entry) -> bool {
        let claimed = self.claim(vcpu, VcpuStatus::at(None), VcpuStatus::at(Some(self.origin.core)));
        if claimed {
            self.occupy(Some(vcpu), &Guest::starting(entry), false);
            self.all.set_held(vcpu, false);
            work.add(Work::Start);
        }
        claimed
    }

    /// The second: puts the hardware in the reset state of `vcpu`.
    pub fn start(&mut self, controls: &Controls, interface: &mut VirtualInterface, vcpu: VcpuId) {
        self.load_hardware(controls, interface, &Saved::RESET);
        self.guest.set_exception_endianness();
        VPIDR.write(MIDR.read());
        VMPIDR.write(tables().platform.mpidr(vcpu));
        interface.registers().set_control(Control::Hyp, HypControl::new().with_enable(true).into());
    }

    /// Turns `vcpu` off, which cancels any pull. The caller then [vacates](Self::vacate) the core.
    pub fn stop(&self, vcpu: VcpuId) {
        self.all.set_idle(vcpu, false);
        self.all.set_status(vcpu, VcpuStatus::at(None));
    }

    /// The first step of a move, on the inbound core. False if this core has had a vCPU, or `vcpu` is off or leaving.
    pub fn claim_to_pull(&mut self, work: &mut WorkQueue, vcpu: VcpuId) -> bool {
        let settled = VcpuStatus::at(self.all.status(vcpu).core());
        let claimed = settled.core().is_some() && self.claim(vcpu, settled, settled.pulled_by(self.origin.core));
        if claimed {
            work.add(Work::Pull);
        }
        claimed
    }

    /// The second, once the inbound core has nothing else to do: tells the outbound one.
    pub fn pull(&self, work: &mut WorkQueue) {
        if let Some(vcpu) = self.claimed {
            self.all.kick(work, vcpu);
        }
    }

    /// The third, on the outbound core, which the caller then [vacates](Self::vacate).
    #[inline(never)]
    pub fn hand_over(&self, work: &mut WorkQueue, interface: &VirtualInterface, Moved { vcpu, to }: Moved) {
        mark!("mark_capture");
        trace("Context Save Start", vcpu.index() as u32);
        {
            let saved = &mut *self.all.in_transit(vcpu).lock();
            saved.context.capture(self.guest.debug().counters_in_use());
            saved.guest.copy_from(&self.guest);
            (saved.interface, saved.standby) = (interface.capture(), self.standby);
        }
        trace("Context Save End", vcpu.index() as u32);
        self.all.set_status(vcpu, VcpuStatus::at(Some(to)));
        work.post(to, Work::Requests);
    }

    /// The last, on the inbound core.
    #[inline(never)]
    pub fn take_over(&mut self, controls: &Controls, interface: &mut VirtualInterface, vcpu: VcpuId) {
        mark!("mark_load");
        trace("Context Restore Start", vcpu.index() as u32);
        let saved = self.all.in_transit(vcpu).lock();
        self.occupy(Some(vcpu), &saved.guest, saved.standby);
        self.load_hardware(controls, interface, &saved);
        trace("Context Restore End", vcpu.index() as u32);
    }

    /// Leaves nothing of the vCPU behind, on a board that cannot reset its cores either.
    pub fn vacate(&mut self, controls: &Controls, interface: &mut VirtualInterface) {
        self.occupy(None, &Guest::RESET, false);
        self.load_hardware(controls, interface, &Saved::RESET);
    }

    fn claim(&mut self, vcpu: VcpuId, old: VcpuStatus, new: VcpuStatus) -> bool {
        let claimed = self.claimed.is_none() && self.all.change_status(vcpu, old, new);
        if claimed {
            self.claimed = Some(vcpu);
        }
        claimed
    }

    fn occupy(&mut self, vcpu: Option<VcpuId>, guest: &Guest, standby: bool) {
        (self.origin, self.standby) = (Origin::new(self.origin.core, vcpu), standby);
        self.guest.copy_from(guest);
    }

    fn load_hardware(&self, controls: &Controls, interface: &mut VirtualInterface, saved: &Saved) {
        controls.load(self.guest.debug());
        saved.context.load(self.guest.debug().counters_in_use());
        interface.load(self.loaded(), &saved.interface);
    }
}
