//! Cores that have no vCPU queue for a service here first, so a core that has one waits behind one of them at most.

use crate::arch::sync::Mutex;
use crate::manifest;
use baton_tables::{MAX_SERVICES, Owner};

pub struct OuterLocks([Mutex<()>; MAX_SERVICES]);

impl OuterLocks {
    pub const fn new() -> Self {
        Self([const { Mutex::new(()) }; _])
    }

    /// The turn lasts as long as the result.
    #[must_use]
    pub fn wait_for(&self, service: Owner) -> impl Sized {
        self.0[manifest::index(service)].lock()
    }
}
