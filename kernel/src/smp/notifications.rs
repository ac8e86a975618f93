//! Requests by services to be run somewhere else.

use crate::arch::sync::AtomicU8;
use crate::manifest;
use baton_tables::Owner;
use core::sync::atomic::Ordering::SeqCst;

/// The services that have asked to be run in one place. Requests made together arrive as one.
pub struct Notifications(AtomicU8);

impl Notifications {
    pub const fn new() -> Self {
        Self(AtomicU8::new(0))
    }

    pub fn add(&self, service: Owner) {
        self.0.fetch_or(1 << manifest::index(service), SeqCst);
    }

    /// Takes them all out. There are seldom any, and the blackout of a move looks here.
    pub fn take(&self) -> impl Iterator<Item = Owner> + use<> {
        let mut rest = if self.0.load(SeqCst) == 0 { 0 } else { self.0.swap(0, SeqCst) };
        core::iter::from_fn(move || {
            let first = (rest != 0).then(|| Owner(rest.trailing_zeros() as u8));
            rest &= rest.wrapping_sub(1);
            first
        })
    }
}
