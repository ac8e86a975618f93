//! The run loop. Only this layer holds all of the kernel's parts, and it gives each of them the others that it needs.

mod boot;
mod events;
mod interrupts;
mod lifecycle;
mod replace;
mod syscalls;
mod traps;

use crate::irq::{Doorbell, Gic, Sgis, Shortcuts, VirtualInterface};
use crate::manifest::{self, tables};
use crate::partition::{Cause, Partitions, Replies};
use crate::smp::{KICK, Mailboxes, Notifications, Work, WorkQueue};
use crate::time::{Deadlines, Shares, Timer, Watchdog};
use crate::trap::{self, ConstantRegisters};
use crate::vcpu::{LocalVcpu, Vcpus};
use crate::{arch, report::Console};
use baton_cpu::Controls;
use baton_hal::drivers::gic::{CpuInterface, Distributor, VirtualControl};
use baton_hal::{Mmio, class, cpu, registers::now};
use baton_tables::{Lifecycle, Owner};
use ipc::{CoreId, Event, IrqId, Reply, Sgi, VcpuId};

/// All that the cores share. What the hot paths use is first, within reach of a load's offset.
#[repr(C)]
pub struct Shared {
    constants: ConstantRegisters,
    partitions: Partitions,
    console: Console,
    sgis: Sgis,
    shortcuts: Shortcuts,
    mailboxes: Mailboxes,
    deadlines: Deadlines,
    shares: Shares,
    /// The lock on the distributor's configuration registers, each of which sixteen interrupts share.
    triggers: arch::sync::Mutex<()>,
    /// Cores that have no vCPU queue here for each service first, so one that has waits behind one of them at most.
    outer_locks: [arch::sync::Mutex<()>; baton_tables::MAX_SERVICES],
    vcpus: Vcpus,
}

impl Shared {
    /// As it is at a cold boot.
    #[expect(clippy::new_without_default, reason = "it is for a static")]
    pub const fn new() -> Self {
        Self {
            constants: ConstantRegisters::new(),
            shortcuts: Shortcuts::new(),
            partitions: Partitions::new(),
            console: Console::new(),
            sgis: Sgis::new(),
            mailboxes: Mailboxes::new(),
            deadlines: Deadlines::new(),
            shares: Shares::new(),
            triggers: arch::sync::Mutex::new(()),
            outer_locks: [const { arch::sync::Mutex::new(()) }; _],
            vcpus: Vcpus::new(),
        }
    }
}

/// All that one core keeps to itself. It does not outlive the core's power.
#[repr(C)]
pub struct Core {
    vcpu: LocalVcpu,
    controls: Controls,
    work: WorkQueue,
    timer: Timer,
    watchdog: Watchdog,
    gic: Gic,
    interface: VirtualInterface,
    /// The service that asked for this core's shutdown.
    shutdown_requester: Owner,
    /// The service to whose share the event in hand is charged, unless the guest asked for it.
    payer: Option<Owner>,
    shared: &'static Shared,
}

impl Core {
    /// The core `id`, out of reset. Nothing is written to the hardware before [`boot`](Self::boot).
    pub fn new(id: CoreId, shared: &'static Shared) -> Self {
        // SAFETY: the builder maps the GIC's frames at the addresses that it puts in the tables.
        let device = |base| unsafe { Mmio::new(base) };
        let distributor = Distributor(device(tables().distributor));
        let lists = VirtualControl(device(tables().virtual_control));
        Self {
            vcpu: LocalVcpu::new(id, &shared.vcpus),
            controls: Controls::new(tables()),
            work: WorkQueue::new(id, &shared.mailboxes, distributor),
            timer: Timer::IDLE,
            watchdog: Watchdog::default(),
            payer: None,
            gic: Gic::new(distributor, CpuInterface(device(tables().cpu_interface))),
            interface: VirtualInterface::new(lists, distributor, &shared.shortcuts),
            shutdown_requester: Owner::NOBODY,
            shared,
        }
    }

    /// One turn of the loop: does the pending work, and then runs the guest if it can, and sleeps if it cannot.
    pub fn turn(&mut self) {
        while let Some(work) = self.work.pop() {
            self.perform(work);
        }
        if let Some(vcpu) = self.vcpu.runnable(&self.interface) {
            return self.run_guest(vcpu);
        }
        cpu::wfi();
        self.take_interrupt(self.vcpu.loaded());
    }

    /// Anything that changes whether or where the vCPU runs leaves work, so this loop tests nothing else.
    #[inline(never)]
    fn run_guest(&mut self, vcpu: VcpuId) {
        while self.work.is_empty() {
            let syndrome = arch::enter_guest(self.vcpu.guest_mut().frame_mut());
            if syndrome.class() == class::INTERRUPT {
                self.take_interrupt(Some(vcpu));
            } else {
                if self.timer.is_polling() {
                    self.poll_before_trap();
                }
                trap::handle(self, vcpu, syndrome);
            }
            if cfg!(test) {
                // A test takes the guest's exits one at a time.
                break;
            }
        }
    }

    fn perform(&mut self, work: Work) {
        match work {
            Work::Start => self.start_vcpu(),
            Work::Stop => self.stop_vcpu(),
            Work::Requests => self.serve_requests(),
            Work::Expire => self.expire_deadlines(),
            Work::Notify => self.notify(self.work.notifications(), work),
            Work::Rearm => self.timer.set_deadline(self.shared.deadlines.earliest(&self.work)),
            Work::Unmask => self.unmask(),
            Work::Pull => self.vcpu.pull(&mut self.work),
            Work::Shutdown => self.shut_down(),
        }
    }
}
