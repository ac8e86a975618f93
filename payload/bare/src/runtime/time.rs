//! The generic timers, and waiting.

use crate::cpu::{self, CNTFRQ, CNTKCTL, CNTP_CTL, CNTP_CVAL, CNTPCT, CNTV_CTL, CNTV_CVAL, CNTVCT, Register};
use crate::machine::options;

/// CNTKCTL: an event each time bit 9 of the counter rises, so that no WFE needs a SEV.
pub const EVENT_STREAM: u32 = 9 << 4 | 1 << 2;

/// One of a CPU's two timers.
#[derive(Clone, Copy)]
pub struct Timer {
    /// Its interrupt.
    pub interrupt: u32,
    /// The counter that it watches.
    pub counter: Register<u64>,
    /// Its deadline.
    pub compare: Register<u64>,
    /// Its enable, mask and status bits.
    pub control: Register,
}

impl Timer {
    /// The virtual timer.
    pub const VIRTUAL: Self = Self { interrupt: 27, counter: CNTVCT, compare: CNTV_CVAL, control: CNTV_CTL };
    /// The non-secure physical timer.
    pub const PHYSICAL: Self = Self { interrupt: 30, counter: CNTPCT, compare: CNTP_CVAL, control: CNTP_CTL };
    /// Both.
    pub const ALL: [Self; 2] = [Self::VIRTUAL, Self::PHYSICAL];

    /// Makes it fire in `ticks`, and returns the deadline.
    pub fn start(&self, ticks: u32) -> u64 {
        let deadline = self.counter.get() + u64::from(ticks);
        self.compare.set(deadline);
        self.control.set(1);
        deadline
    }

    /// Disables it, which drops its interrupt.
    pub fn stop(&self) {
        self.control.set(0);
    }
}

pub(crate) fn start_event_stream() {
    CNTKCTL.set(EVENT_STREAM);
}

/// The virtual counter.
pub fn now() -> u64 {
    CNTVCT.get()
}

/// Lets at least `ticks` pass.
pub fn pause(ticks: u32) {
    let end = now() + u64::from(ticks);
    while now() < end {
        cpu::wait_for_event();
    }
}

/// Waits for `condition`, and returns false if it does not come within the `patience` option, in milliseconds.
/// The default allows for an emulator on a busy host.
#[must_use]
pub fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    static PATIENCE: spin::Once<u64> = spin::Once::new();
    let patience = || u64::from(options().number("patience").unwrap_or(20_000)) * u64::from(CNTFRQ.get() / 1000);
    let end = now() + PATIENCE.call_once(patience);
    while now() < end {
        if condition() {
            return true;
        }
        cpu::wait_for_event();
    }
    condition()
}
