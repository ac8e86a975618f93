//! All that the driver does only for QEMU's H3. That can start a core but not stop one, never shows one in WFI, and
//! in version 7.2 has no watchdog. On the chip, [`is_present`] is false and nothing else here runs.

use super::{CORES, UART};
use baton_tables::shared_uart::RESET;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

static PRESENT: AtomicBool = AtomicBool::new(false);

/// Finds out, by seeing whether `core` stays in reset. Nothing may be running there.
pub fn look_for(core: u8) {
    CORES.hold(core);
    PRESENT.store(!CORES.is_held(core), Relaxed);
}

/// If so, a parked core is as far off as it will get.
pub fn is_present() -> bool {
    PRESENT.load(Relaxed)
}

/// Asks the host to do what the watchdog would.
pub fn ask_for_reset() {
    UART.record(RESET, " text=the emulator must be reset\n");
}
