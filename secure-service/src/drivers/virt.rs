//! Power on the `virt` board, which cannot reset a core, and so only parks it.

use super::parking::{Parking, number};
use crate::{Boot, PowerDriver, Shape};
use baton_hal::Mmio;
use baton_hal::board::{Model, VIRT};
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};
use ipc::{ClusterId, CoreId, MAX_CORES};

const PARKING: Parking = Parking::on(&VIRT);
// SAFETY: the secure world maps its board's power devices.
const GPIO: Mmio = unsafe { Mmio::new(VIRT.power_device(Model::PowerGpio)) };

/// The cores that are not parked.
static RUNNING: [AtomicBool; MAX_CORES] = [const { AtomicBool::new(false) }; MAX_CORES];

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

    /// All cores run after the board's reset.
    fn wake(&self, core: CoreId) -> Boot {
        PARKING.wait(core)
    }

    /// A second SGI would stay pending for ever, so a core that is slow to show up is not sent one.
    fn release(&self, core: CoreId) {
        if self.is_off(core) {
            RUNNING[core.index()].store(true, SeqCst);
            PARKING.wake(number(self.0, core));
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
        PARKING.park()
    }

    fn system_off(&self) {
        Self::raise_pin(0);
    }

    fn system_reset(&self) {
        Self::raise_pin(1);
    }
}
