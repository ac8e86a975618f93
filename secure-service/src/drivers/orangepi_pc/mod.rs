//! Power on the Orange Pi PC. A core that is off parks itself, and another then cuts its power. Core 0 is only ever
//! parked, as U-Boot's sequence is only in use for the others. The four cores share one L2 and need no interconnect.

mod emulator;

use super::parking::{Parking, number};
use crate::uart::SharedUart;
use crate::{Boot, PowerDriver, Shape};
use baton_hal::Mmio;
use baton_hal::board::{Model, ORANGEPI_PC};
use baton_hal::drivers::{SunxiCores, SunxiWatchdog};
use baton_hal::registers::{MPIDR, now};
use baton_tables::shared_uart::OFF;
use core::sync::atomic::{AtomicU8, Ordering::SeqCst};
use ipc::{ClusterId, CoreId};

const PARKING: Parking = Parking::on(&ORANGEPI_PC);
const CORES: SunxiCores = SunxiCores { config: device(Model::SunxiCpuConfig), power: device(Model::SunxiPrcm) };
const UART: SharedUart = SharedUart::of(&ORANGEPI_PC);
const WATCHDOG: SunxiWatchdog = SunxiWatchdog(device(Model::SunxiWatchdog));

/// It has no power, or has never been started.
const CUT: u8 = 0;
const RUNNING: u8 = 1;
const PARKED: u8 = 2;
/// By core number. A core marks itself as parked, and every other change is made under the monitor's lock.
static STATES: [AtomicU8; 4] = [const { AtomicU8::new(CUT) }; 4];

const fn device(model: Model) -> Mmio {
    // SAFETY: the secure world maps its board's power devices.
    unsafe { Mmio::new(ORANGEPI_PC.power_device(model)) }
}

fn wait_10_ms() {
    let start = now();
    while now().wrapping_sub(start) < (ORANGEPI_PC.counter_frequency / 100).into() {}
}

/// Keeps interrupts from any core that could not be held, and lets the UART go quiet.
fn fall_silent() {
    PARKING.distributor.disable();
    wait_10_ms();
}

fn this_core() -> u8 {
    MPIDR.read() as u8
}

/// The driver.
pub struct OrangepiPc(Shape);

impl OrangepiPc {
    fn state(&self, core: CoreId) -> (u8, &'static AtomicU8) {
        let number = number(self.0, core) % 4;
        (number, &STATES[usize::from(number)])
    }
}

impl PowerDriver for OrangepiPc {
    fn new(shape: Shape) -> Self {
        Self(shape)
    }

    /// U-Boot starts core 0. A core that has just been powered finds its SGI waiting.
    fn wake(&self, core: CoreId) -> Boot {
        PARKING.wait(core)
    }

    /// A second SGI would stay pending for ever, so a core that is slow to show up is not sent one.
    fn release(&self, core: CoreId) {
        let (number, state) = self.state(core);
        match state.load(SeqCst) {
            RUNNING => return,
            CUT => {
                emulator::look_for(number);
                CORES.start(number, ORANGEPI_PC.memory.secure_rom.base, wait_10_ms);
            }
            _ => {}
        }
        state.store(RUNNING, SeqCst);
        PARKING.wake(number);
    }

    fn hold(&self, core: CoreId, _: bool) {
        // Core 0 was never released, so this is where it comes to count as running.
        self.state(core).1.store(RUNNING, SeqCst);
    }

    /// This is also what cuts the power, so on this board the context manager keeps asking.
    fn is_off(&self, core: CoreId) -> bool {
        let (number, state) = self.state(core);
        match state.load(SeqCst) {
            PARKED if number == 0 || emulator::is_present() => true,
            PARKED => CORES.cut_if_asleep(number).then(|| state.store(CUT, SeqCst)).is_some(),
            other => other == CUT,
        }
    }

    fn set_snoops(&self, _: ClusterId, _: bool) {}

    fn sleep(&self, core: CoreId) -> ! {
        self.state(core).1.store(PARKED, SeqCst);
        PARKING.park()
    }

    /// The board has no switch for its own supply.
    fn system_off(&self) {
        CORES.hold_all_but(this_core());
        fall_silent();
        UART.record(OFF, " text=the board can be unplugged\n");
    }

    fn system_reset(&self) {
        WATCHDOG.reset_chip_and_hold(CORES, this_core());
        fall_silent();
        emulator::look_for(this_core() ^ 1);
        if emulator::is_present() {
            emulator::ask_for_reset();
        }
    }
}
