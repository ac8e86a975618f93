//! The run loop.

use crate::guest::Guest;
use crate::peer::{Chore, Chores};
use crate::timer::Clock;
use crate::{entry, partition, tables, world};
use baton_hal::drivers::gic::{CpuInterface, Distributor, VirtualControl};
use baton_hal::{Mmio, class, cpu};
use baton_tables::Owner;
use ipc::{CoreId, Event, Origin, VcpuId};

/// All that one core keeps to itself. It does not outlive the core's power.
pub struct Core {
    /// The part of the loaded vCPU that is not in the hardware.
    pub guest: Guest,
    pub id: CoreId,
    /// The loaded vCPU.
    pub vcpu: Option<VcpuId>,
    /// The two above, as every event carries them.
    pub origin: Origin,
    /// The vCPU that this core has started or pulled. There is one at most between resets, so a vCPU never meets TLB
    /// entries, instruction cache lines or predictions from before.
    pub claimed: Option<VcpuId>,
    /// What must be done before the guest runs again.
    pub chores: Chores,
    pub clock: Clock,
    /// Whether interrupts are being kept out for a service.
    pub masked: bool,
    /// HCR while the guest runs.
    pub guest_traps: u32,
    /// VTTBR while the guest runs.
    pub guest_map: u32,
    /// The service that asked for this core's shutdown.
    pub shutdown_asker: Owner,
    pub gic_needs_polling: bool,
    pub distributor: Distributor,
    pub interface: CpuInterface,
    pub lists: VirtualControl,
}

impl Core {
    pub fn new(id: CoreId) -> Self {
        // SAFETY: the builder maps the GIC's frames at the addresses that it puts in the tables.
        let device = |base| unsafe { Mmio::new(base) };
        Self {
            guest: Guest::RESET,
            id,
            vcpu: None,
            origin: Origin::new(id, None),
            claimed: None,
            chores: Chores::NONE,
            clock: Clock::IDLE,
            masked: false,
            guest_traps: world::guest_traps(),
            guest_map: tables().guest_map,
            shutdown_asker: Owner::NOBODY,
            gic_needs_polling: tables().gic_needs_polling,
            distributor: Distributor(device(tables().distributor)),
            interface: CpuInterface(device(tables().cpu_interface)),
            lists: VirtualControl(device(tables().virtual_control)),
        }
    }

    /// Runs the guest whenever it can, and sleeps when it cannot.
    pub fn run(&mut self) -> ! {
        loop {
            while let Some(chore) = self.chores.next() {
                self.do_chore(chore);
            }
            match self.runnable_vcpu() {
                Some(vcpu) => self.run_guest(vcpu),
                None => {
                    cpu::wfi();
                    self.take_interrupt(self.vcpu);
                }
            }
        }
    }

    /// Anything that changes whether or where the vCPU runs leaves a chore, so this loop tests nothing else.
    #[inline(never)]
    fn run_guest(&mut self, vcpu: VcpuId) {
        while self.chores.is_empty() {
            let syndrome = entry::enter(&mut self.guest.frame);
            if syndrome.class() == class::INTERRUPT {
                self.take_interrupt(Some(vcpu));
            } else {
                self.trap(vcpu, syndrome);
            }
        }
    }

    fn do_chore(&mut self, chore: Chore) {
        match chore {
            Chore::Start => self.start_vcpu(),
            Chore::Stop => self.stop_vcpu(),
            Chore::Mail => self.read_mail(),
            Chore::Expire => self.expire_timers(),
            Chore::Notify => self.notify(crate::peer::take_notifications(self.id)),
            Chore::Rearm => self.rearm_timer(),
            Chore::Unmask => self.unmask_interrupts(),
            Chore::Pull => self.ask_for_vcpu(),
            Chore::Shutdown => self.shut_down(),
        }
    }

    /// Sends [`Event::Notified`] to each service that has its bit in `services`.
    pub fn notify(&mut self, services: u8) {
        for service in partition::all().filter(|service| services & 1 << service.0 != 0) {
            self.tell(service, Event::Notified);
        }
    }
}
