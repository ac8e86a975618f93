//! A core's way from the boot entry to the run loop, and back to the secure world.

use crate::peer::{self, Chore};
use crate::{Core, console, entry, partition, tables, world};
use baton_hal::cpu;
use baton_tables::Lifecycle;
use ipc::protocol::secure::{OK, SMC_SEC_INIT, SMC_SEC_SHUTDOWN};
use ipc::{CoreId, Event};

/// Entered with the MMU on. `cold` is set for the one core that starts the system.
#[unsafe(no_mangle)]
extern "C" fn kernel_main(index: usize, cold: bool) -> ! {
    let mut core = Core::new(CoreId::from_index(index));
    world::initialise();
    core.initialise_interrupts(cold);
    core.come_up();
    if cold {
        if tables().version != baton_tables::VERSION {
            console::halt(format_args!("the boot tables are for another version of the kernel"));
        }
        if cpu::smc(SMC_SEC_INIT, [entry::warm_entry as *const () as u32, 0, 0]) != OK {
            console::halt(format_args!("the secure world refused to initialise"));
        }
        partition::all().for_each(|service| core.start_partition(service));
    } else {
        console::trace("Power Up End", core.id.mpidr());
    }
    core.publish(Lifecycle::CoreUp, Event::CoreUp);
    core.run()
}

impl Core {
    /// Makes this core one that others can reach, and has it pick up what they left for it.
    fn come_up(&mut self) {
        self.arm_timer();
        self.chores.merge(peer::announce(self.id, self.distributor.this_interface()));
        self.chores.add(Chore::Rearm);
        self.chores.add(Chore::Unmask);
    }

    /// Powers this core off, as a service asked. The secure world may put that off, and then the service is told.
    pub fn shut_down(&mut self) {
        if !self.has_or_expects_vcpu() {
            self.bequeath_timers();
            cpu::smc(SMC_SEC_SHUTDOWN, [0; 3]);
            self.come_up();
        }
        self.tell(self.shutdown_asker, Event::ShutdownRefused);
    }
}
