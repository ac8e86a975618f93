//! What the kernel needs of a machine.

use baton_hal::cpu;
use ipc::protocol::secure::INVALID;
use ipc::{ClusterId, CoreId};

/// The answer to a question about frequency, as services get it: a value, or a negative code of `ipc::protocol::secure`.
pub type Answer = i32;

/// Any core may call these at any time, but for the UART's two, whose callers take turns.
pub trait Machine {
    /// Comes first, once. False if the machine refuses.
    fn initialise(&self) -> bool;

    /// Starts `core` in HYP mode at the warm entry, with its MMU off and its index in r0. False means not now, as it or
    /// its cluster is still on or going off.
    fn start_core(&self, core: CoreId) -> bool;

    /// Flushes this core's caches and turns it off. It returns only if that must wait.
    fn stop_core(&self);

    /// Whether `core` has finished going off.
    fn is_off(&self, core: CoreId) -> bool;

    /// Powers the board off, once all that was written has left the UART.
    fn power_off(&self) -> !;

    /// Resets it likewise.
    fn reset(&self) -> !;

    /// Writes to the firmware's UART.
    fn write(&self, text: &str);

    /// The next byte from there, if one is waiting.
    fn read(&self) -> Option<u8>;

    /// One word of the `ipc::Rating` of a frequency level. By default a machine has no levels.
    fn rating(&self, _cluster: ClusterId, _level: u32, _word: u32) -> Answer {
        INVALID
    }

    /// The level that is in force.
    fn level(&self, _cluster: ClusterId) -> Answer {
        INVALID
    }

    /// Starts to change it.
    fn set_level(&self, _cluster: ClusterId, _level: u32) -> Answer {
        INVALID
    }
}

/// What a core does after a call that should not have returned.
pub(super) fn sleep_for_ever() -> ! {
    loop {
        cpu::wfi();
    }
}
