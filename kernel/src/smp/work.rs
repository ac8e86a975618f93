//! The kinds of work.

/// Work that waits for the run loop, where no service is running and no lock is held. The most urgent comes first.
#[derive(Clone, Copy)]
pub enum Work {
    /// Load the reset state of the vCPU that a service started.
    Start,
    /// Turn the vCPU off.
    Stop,
    /// Look at what the vCPU's shared state asks for: a move, an SGI, a notification, the end of a hold.
    Requests,
    /// Run the services whose deadlines have passed.
    Expire,
    /// Run the services that asked to be run here.
    Notify,
    /// Find this core's next deadline.
    Rearm,
    /// Let interrupts in again.
    Unmask,
    /// Ask another core for its vCPU. This is late in the order so that nothing else is left for the blackout.
    Pull,
    /// Power off.
    Shutdown,
}

impl Work {
    /// Its bit in a set.
    pub(super) fn bit(self) -> u32 {
        1 << self as u32
    }

    /// The most urgent in `set`.
    pub(super) fn first_of(set: u32) -> Option<Self> {
        use Work::*;
        const ALL: &[Work] = &[Start, Stop, Requests, Expire, Notify, Rearm, Unmask, Pull, Shutdown];
        ALL.get(set.trailing_zeros() as usize).copied()
    }
}
