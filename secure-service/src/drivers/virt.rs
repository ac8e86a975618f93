//! Power on the `virt` board, which cannot reset a core. One that is off waits at the reset vector for a secure SGI.

use crate::context::SCTLR_RESET;
use crate::monitor::WAKE_SGI;
use crate::{Boot, PowerDriver, Shape, entry};
use baton_hal::board::{Model, VIRT};
use baton_hal::drivers::gic::{CpuInterface, Distributor, GicInterface};
use baton_hal::registers::secure::SCTLR;
use baton_hal::{Mmio, cpu};
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};
use ipc::gic::Flag;
use ipc::{ClusterId, CoreId, MAX_CORES};

const DISTRIBUTOR: Distributor = Distributor(device(VIRT.gic.distributor));
const INTERFACE: CpuInterface = CpuInterface(device(VIRT.gic.cpu));
const GPIO: Mmio = device(VIRT.power_device(Model::PowerGpio));

/// The cores that are not parked.
static RUNNING: [AtomicBool; MAX_CORES] = [const { AtomicBool::new(false) }; MAX_CORES];

const fn device(base: u32) -> Mmio {
    // SAFETY: the secure world maps its board's GIC and power devices.
    unsafe { Mmio::new(base) }
}

/// The driver.
pub struct Virt(Shape);

impl Virt {
    fn raise_pin(pin: u32) {
        const DIRECTION: u32 = 0x400;
        GPIO.write(DIRECTION, 1 << pin);
        // The address of a data write selects the pins that it changes.
        GPIO.write(4 << pin, 1 << pin);
    }
}

impl PowerDriver for Virt {
    fn new(shape: Shape) -> Self {
        Self(shape)
    }

    /// All cores run after the board's reset. The first takes charge, and finds the distributor off only then.
    fn wake(&self, core: CoreId) -> Boot {
        if core.index() == 0 && !DISTRIBUTOR.is_enabled() {
            return Boot::Cold;
        }
        DISTRIBUTOR.set_priority(WAKE_SGI, 0);
        DISTRIBUTOR.set(Flag::Enabled, 0, WAKE_SGI.bit());
        INTERFACE.set_mask(u8::MAX);
        INTERFACE.enable(false);
        loop {
            match INTERFACE.acknowledge() {
                Some(sgi) => break INTERFACE.end(sgi),
                None => cpu::wfi(),
            }
        }
        INTERFACE.disable();
        Boot::Warm
    }

    /// A second SGI would stay pending for ever, so a core that is slow to show up is not sent one.
    fn release(&self, core: CoreId) {
        if self.is_off(core) {
            RUNNING[core.index()].store(true, SeqCst);
            let before = if core.cluster() == ClusterId::Big { 0 } else { self.0.0[0] };
            // What was saved for the core is in memory before it runs.
            cpu::dsb();
            DISTRIBUTOR.send(WAKE_SGI, GicInterface(1 << ((before + core.place()) % 8)));
        }
    }

    fn hold(&self, core: CoreId, _: bool) {
        // The first core was never released, so this is where it comes to count as running.
        RUNNING[core.index()].store(true, SeqCst);
    }

    fn is_off(&self, core: CoreId) -> bool {
        !RUNNING[core.index()].load(SeqCst)
    }

    fn set_snoops(&self, _: ClusterId, _: bool) {}

    fn sleep(&self, core: CoreId) -> ! {
        RUNNING[core.index()].store(false, SeqCst);
        // SAFETY: the map is an identity map, and the reset vector needs nothing from before.
        unsafe {
            SCTLR.write(SCTLR_RESET);
            cpu::isb();
            entry::secure_vectors()
        }
    }

    fn system_off(&self) {
        Self::raise_pin(0);
    }

    fn system_reset(&self) {
        Self::raise_pin(1);
    }
}
