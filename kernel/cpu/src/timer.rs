//! The guest's two generic timers.

use crate::group::group;
use baton_hal::registers::{CNTHCTL, CNTKCTL, CNTP_CTL, CNTP_CVAL, CNTV_CTL, CNTV_CVAL, CNTVOFF};

group! {
    /// A timer is enabled only after its deadline is in place. Its interrupt is a level: if the deadline passes in
    /// mid-move, the line is simply high on the new core.
    Saved {
        u64: CNTVOFF CNTV_CVAL CNTP_CVAL;
        u32: CNTKCTL CNTV_CTL CNTP_CTL;
    }
}

/// Gives the guest the physical counter and timer too.
pub fn initialise() {
    const PHYSICAL_AT_PL1: u32 = 0b11;
    CNTHCTL.write(PHYSICAL_AT_PL1);
}

/// What the guest lets PL0 reach, while a service runs there and may reach nothing.
pub struct Displaced(u32);

impl Displaced {
    pub fn for_service() -> Self {
        let guests = Self(CNTKCTL.read());
        CNTKCTL.write(0);
        guests
    }

    pub fn put_back(self) {
        CNTKCTL.write(self.0);
    }
}
