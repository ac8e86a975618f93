//! A vCPU's life: started on a core, handed from core to core, and stopped.
//!
//! A service decides each step, and the run loop carries it out. The blackout of a move is [`Core::hand_over`] on one
//! core and [`Core::take_over`] on the other. No service runs in it, and it waits for no lock that anyone else wants.

use crate::context::Context;
use crate::guest::Guest;
use crate::peer::{self, Chore};
use crate::sgi::POSTED_WORDS;
use crate::{Core, console, partition, stats, tables, world};
use baton_hal::registers::{MIDR, VMPIDR, VPIDR, now};
use baton_tables::{Lifecycle, Owner};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};
use ipc::gic::{Control, HypControl};
use ipc::{Entry, Event, MAX_VCPUS, Moved, Origin, VcpuId, VcpuStatus};
use spin::mutex::SpinMutex;

/// Names this point in the code for benchmarks and debuggers. It adds no instruction.
macro_rules! mark {
    ($name:literal) => {
        #[allow(named_asm_labels)]
        // SAFETY: it is only a label, in a function that is never inlined.
        unsafe {
            core::arch::asm!(concat!(".global ", $name), concat!($name, ":"), options(nostack, preserves_flags))
        }
    };
}

/// What any core may touch of a vCPU, wherever it is.
///
/// Whoever leaves something here then reads `status` and kicks that core, and a core that loads the vCPU looks here
/// after `status` has changed. Both are sequentially consistent, so one of them sees the other.
#[repr(C, align(256))]
pub struct Shared {
    status: AtomicU32,
    held: AtomicBool,
    /// A bit for each service that asked to be run where it is.
    notifications: AtomicU8,
    /// Where its doorbells ring: the GIC interface of the core that last loaded it. One that rings there too late is
    /// ignored, and the next core to load the vCPU finds the SGI, by the same argument as for `status`.
    pub interface: AtomicU8,
    pub posted: [AtomicU32; POSTED_WORDS],
    /// The list register that each SGI and PPI becomes, or 0.
    pub shortcuts: [AtomicU32; 32],
    /// The ticks that it has spent in standby, and when the present one began.
    idleness: SpinMutex<(u64, Option<u64>)>,
}

static VCPUS: [Shared; MAX_VCPUS] = [const {
    Shared {
        status: AtomicU32::new(0),
        held: AtomicBool::new(false),
        notifications: AtomicU8::new(0),
        interface: AtomicU8::new(0),
        posted: [const { AtomicU32::new(0) }; POSTED_WORDS],
        shortcuts: [const { AtomicU32::new(0) }; 32],
        idleness: SpinMutex::new((0, None)),
    }
}; MAX_VCPUS];

/// Each vCPU between its capture and its load.
static IN_TRANSIT: [SpinMutex<(Guest, Context)>; MAX_VCPUS] =
    [const { SpinMutex::new((Guest::RESET, Context::RESET)) }; MAX_VCPUS];

static IDLENESS_IS_TIMED: AtomicBool = AtomicBool::new(false);

#[inline(always)]
pub fn shared(vcpu: VcpuId) -> &'static Shared {
    &VCPUS[vcpu.index()]
}

pub fn status(vcpu: VcpuId) -> VcpuStatus {
    shared(vcpu).status.load(SeqCst).into()
}

/// Changes the status of `vcpu`, unless another core has changed it from `old` first.
fn change_status(vcpu: VcpuId, old: VcpuStatus, new: VcpuStatus) -> bool {
    shared(vcpu).status.compare_exchange(old.into(), new.into(), SeqCst, SeqCst).is_ok()
}

pub fn idleness_is_timed() -> bool {
    IDLENESS_IS_TIMED.load(Relaxed)
}

/// What services ask for.
impl Core {
    /// False if this core has had a vCPU, or `vcpu` is on.
    pub fn claim_to_start(&mut self, vcpu: VcpuId, entry: Entry) -> bool {
        let claimed =
            self.claimed.is_none() && change_status(vcpu, VcpuStatus::at(None), VcpuStatus::at(Some(self.id)));
        if claimed {
            self.claimed = Some(vcpu);
            self.occupy(Some(vcpu), &Guest::starting(entry));
            shared(vcpu).held.store(false, SeqCst);
            self.chores.add(Chore::Start);
        }
        claimed
    }

    /// False if this core has had a vCPU, or `vcpu` is off or already leaving.
    pub fn claim_to_pull(&mut self, vcpu: VcpuId) -> bool {
        let settled = VcpuStatus::at(status(vcpu).core());
        let claimed = self.claimed.is_none()
            && settled.core().is_some()
            && change_status(vcpu, settled, settled.pulled_by(self.id));
        if claimed {
            self.claimed = Some(vcpu);
            self.chores.add(Chore::Pull);
        }
        claimed
    }

    pub fn hold(&mut self, vcpu: VcpuId, held: bool) {
        shared(vcpu).held.store(held, SeqCst);
        self.mail(vcpu);
    }

    pub fn notify_vcpu(&mut self, vcpu: VcpuId, service: Owner) {
        shared(vcpu).notifications.fetch_or(partition::bit(service), SeqCst);
        self.mail(vcpu);
    }

    /// Keeps `vcpu`, which is loaded here, from running until it has an interrupt pending.
    pub fn enter_standby(&mut self, vcpu: VcpuId) {
        self.guest.standby = true;
        shared(vcpu).idleness.lock().1.get_or_insert(now());
        self.chores.add(Chore::Mail);
    }

    pub fn idle_ticks(&mut self, vcpu: VcpuId) -> u64 {
        if !IDLENESS_IS_TIMED.swap(true, SeqCst) {
            tables().platform.vcpus().iter().for_each(|each| self.mail(each));
        }
        let (total, since) = *shared(vcpu).idleness.lock();
        total.wrapping_add(since.map_or(0, |since| now().wrapping_sub(since)))
    }

    /// Has the core that holds `vcpu` look at its shared state.
    pub fn mail(&mut self, vcpu: VcpuId) {
        if let Some(core) = status(vcpu).core() {
            self.post(core, Chore::Mail);
        }
    }
}

/// What the run loop does.
impl Core {
    /// The loaded vCPU, unless it is held or has no reason to wake.
    pub fn runnable_vcpu(&mut self) -> Option<VcpuId> {
        let vcpu = self.vcpu?;
        if self.guest.standby && self.lists.entries(self.lists.empty()).any(|(_, entry)| entry.pending()) {
            self.leave_standby(vcpu);
        }
        (!self.guest.standby && !shared(vcpu).held.load(SeqCst)).then_some(vcpu)
    }

    pub fn has_or_expects_vcpu(&self) -> bool {
        self.claimed.map(status).is_some_and(|status| [status.core(), status.successor()].contains(&Some(self.id)))
    }

    pub fn read_mail(&mut self) {
        let Some(vcpu) = self.claimed else { return };
        let status = status(vcpu);
        if status.core() != Some(self.id) {
            return;
        }
        if self.vcpu.is_none() {
            self.take_over(vcpu);
        }
        if let Some(successor) = status.successor() {
            return self.hand_over(Moved { vcpu, to: successor });
        }
        if idleness_is_timed() {
            self.guest_traps |= world::hcr::TRAP_WFI;
            self.set_guest_controls();
        }
        self.receive_posted_sgis(vcpu);
        if shared(vcpu).notifications.load(Relaxed) != 0 {
            self.notify(shared(vcpu).notifications.swap(0, SeqCst));
        }
    }

    pub fn start_vcpu(&mut self) {
        let Some(vcpu) = self.vcpu else { return };
        self.scrub();
        self.guest.set_exception_endianness();
        VPIDR.write(MIDR.read());
        VMPIDR.write(tables().platform.mpidr(vcpu));
        self.lists.set_control(Control::Hyp, HypControl::new().with_enable(true).into());
        stats::place(vcpu, Some(self.id.cluster()));
        self.publish(Lifecycle::VcpuStarted, Event::VcpuStarted(vcpu));
        self.chores.add(Chore::Mail);
        self.chores.add(Chore::Unmask);
    }

    pub fn stop_vcpu(&mut self) {
        let Some(vcpu) = self.vcpu else { return };
        self.publish(Lifecycle::VcpuStopping, Event::VcpuStopping(vcpu));
        self.leave_standby(vcpu);
        stats::place(vcpu, None);
        shared(vcpu).status.store(VcpuStatus::at(None).into(), SeqCst);
        self.vacate();
        self.publish(Lifecycle::VcpuStopped, Event::VcpuStopped(vcpu));
    }

    pub fn ask_for_vcpu(&mut self) {
        if let Some(vcpu) = self.claimed {
            self.mail(vcpu);
        }
    }

    #[inline(never)]
    fn hand_over(&mut self, moved @ Moved { vcpu, to }: Moved) {
        mark!("mark_capture");
        console::trace("Context Save Start", vcpu.index() as u32);
        {
            let (guest, context) = &mut *IN_TRANSIT[vcpu.index()].lock();
            *guest = self.guest;
            context.capture(self);
        }
        console::trace("Context Save End", vcpu.index() as u32);
        shared(vcpu).status.store(VcpuStatus::at(Some(to)).into(), SeqCst);
        self.post(to, Chore::Mail);
        mark!("mark_hand_over");

        self.vacate();
        stats::moved(vcpu, self.id.cluster(), to.cluster());
        self.publish(Lifecycle::VcpuMoved, Event::VcpuMoved(moved));
    }

    #[inline(never)]
    fn take_over(&mut self, vcpu: VcpuId) {
        mark!("mark_load");
        console::trace("Context Restore Start", vcpu.index() as u32);
        {
            let (guest, context) = &*IN_TRANSIT[vcpu.index()].lock();
            self.occupy(Some(vcpu), guest);
            context.load(self);
        }
        self.open_mask();
        if self.lists.entries(self.lists.empty()).any(|(_, entry)| entry.hardware()) {
            self.poll();
        }
        console::trace("Context Restore End", vcpu.index() as u32);
    }

    /// Leaves nothing of the vCPU behind, on a board that cannot reset its cores either.
    fn vacate(&mut self) {
        self.occupy(None, &Guest::RESET);
        self.open_mask();
        self.scrub();
    }

    fn occupy(&mut self, vcpu: Option<VcpuId>, guest: &Guest) {
        if let Some(vcpu) = vcpu {
            shared(vcpu).interface.store(peer::interface(self.id).0, SeqCst);
        }
        (self.vcpu, self.origin, self.guest) = (vcpu, Origin::new(self.id, vcpu), *guest);
    }

    fn scrub(&self) {
        static RESET: Context = Context::RESET;
        RESET.load(self);
    }

    fn leave_standby(&mut self, vcpu: VcpuId) {
        self.guest.standby = false;
        let (total, since) = &mut *shared(vcpu).idleness.lock();
        *total = total.wrapping_add(since.take().map_or(0, |since| now().wrapping_sub(since)));
    }
}
