//! Each service's share of a core, for the events that the guest did not ask for.
//!
//! An account is one number: the time by which the service's share will have paid for all that it has used. It may run
//! up to a second ahead of the clock. Beyond that the service is throttled.

use crate::arch::sync::{AtomicU8, Mutex};
use crate::manifest::{self, tables};
use baton_hal::registers::now;
use baton_tables::{MAX_SERVICES, Owner};
use core::sync::atomic::Ordering::Relaxed;
use ipc::{CoreId, MAX_CORES};

/// What each event is charged for the kernel's work before and after it: the interrupt, and finding the next deadline.
const OVERHEAD: u64 = 1024;

pub struct Shares {
    /// A core and its twin in the other cluster have the same accounts, so that a switch pays off nothing.
    accounts: [Mutex<[u64; MAX_SERVICES]>; MAX_CORES / 2],
    /// A bit for each service that has ever been throttled.
    throttled: AtomicU8,
}

impl Shares {
    pub const fn new() -> Self {
        Self { accounts: [const { Mutex::new([0; _]) }; _], throttled: AtomicU8::new(0) }
    }

    /// Charges `service` for `ticks` on `core` from `start` on. True if that throttles it for the first time.
    pub fn charge(&self, core: CoreId, service: Owner, start: u64, ticks: u64) -> bool {
        let (index, cost) =
            (manifest::index(service), manifest::share(service).time_to_earn(ticks.saturating_add(OVERHEAD)));
        {
            let paid_by = &mut self.accounts[usize::from(core.place())].lock()[index];
            *paid_by = start.max(*paid_by).saturating_add(cost);
        }
        self.throttled_until(core, service).is_some() && self.throttled.fetch_or(1 << index, Relaxed) & 1 << index == 0
    }

    /// When `service` may next run on `core`, unless that is now.
    pub fn throttled_until(&self, core: CoreId, service: Owner) -> Option<u64> {
        let paid_by = self.accounts[usize::from(core.place())].lock()[manifest::index(service)];
        paid_by.checked_sub(tables().platform.counter_frequency.into()).filter(|&until| until > now())
    }
}
