//! The run loop. Only this layer holds all of the kernel's parts, and it gives each of them the others that it needs.

mod boot;
mod end;
mod events;
mod interrupts;
mod keys;
mod lifecycle;
mod replace;
mod syscalls;
mod traps;

pub use end::die;

use crate::arch;
use crate::irq::{Doorbell, Gic, Sgis, Shortcuts, Triggers, VirtualInterface};
use crate::manifest::{self, tables};
use crate::partition::{Cause, OuterLocks, Partitions, Replies};
use crate::report::Console;
use crate::smp::{KICK, Mailboxes, Notifications, Work, WorkQueue};
use crate::time::{Deadlines, Shares, Timer, Watchdog};
use crate::trap::{self, ConstantRegisters};
use crate::vcpu::{LocalVcpu, Vcpus};
use baton_cpu::Controls;
use baton_hal::drivers::gic::{CpuInterface, Distributor, VirtualControl};
use baton_hal::registers::now;
use baton_hal::{Mmio, class, cpu};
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
    triggers: Triggers,
    outer_locks: OuterLocks,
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
            triggers: Triggers::new(),
            outer_locks: OuterLocks::new(),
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
        let is_wfi_routed = tables().classes[usize::from(class::WAIT)] != Owner::NOBODY;
        Self {
            vcpu: LocalVcpu::new(id, &shared.vcpus),
            controls: Controls::for_guest(tables().guest_map, is_wfi_routed),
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
            Work::Rearm => self.rearm(),
            Work::Unmask => self.unmask(),
            Work::Pull => self.vcpu.pull(&mut self.work),
            Work::Shutdown => self.shut_down(),
        }
    }
}
