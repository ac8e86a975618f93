//! Lamport's bakery lock, which needs only loads, stores and barriers.

use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use ipc::{CoreId, MAX_CORES};

/// A lock for memory that no cache holds.
pub struct Bakery<T> {
    choosing: [AtomicBool; MAX_CORES],
    /// 0 means not in the queue. Numbers start again whenever the queue empties, so they stay small.
    tickets: [AtomicU32; MAX_CORES],
    value: UnsafeCell<T>,
}

// SAFETY: `with` lets one core at a time reach the value.
unsafe impl<T: Send> Sync for Bakery<T> {}

impl<T> Bakery<T> {
    /// An open lock around `value`.
    pub const fn new(value: T) -> Self {
        Self {
            choosing: [const { AtomicBool::new(false) }; MAX_CORES],
            tickets: [const { AtomicU32::new(0) }; MAX_CORES],
            value: UnsafeCell::new(value),
        }
    }

    /// Runs `action` with the lock held.
    ///
    /// # Safety
    /// No other call with the same `core` may be under way.
    pub unsafe fn with<R>(&self, core: CoreId, action: impl FnOnce(&mut T) -> R) -> R {
        let me = core.index();
        self.choosing[me].store(true, Relaxed);
        barrier(); // Others see us choosing before we read their tickets.
        let mine = self.tickets.iter().fold(0, |highest, ticket| ticket.load(Relaxed).max(highest)).saturating_add(1);
        self.tickets[me].store(mine, Relaxed);
        barrier(); // The ticket is out before we stop choosing, and before we look at anyone else.
        self.choosing[me].store(false, Relaxed);

        for choosing in &self.choosing {
            wait_while(|| choosing.load(Relaxed));
        }
        barrier(); // Whoever was choosing along with us has a ticket that we now see.
        for (other, ticket) in self.tickets.iter().enumerate() {
            wait_while(|| matches!(ticket.load(Relaxed), theirs @ 1.. if (theirs, other) < (mine, me)));
        }
        barrier(); // The last holder's writes come before ours.

        // SAFETY: every other core in the queue has a later ticket, and the caller rules out our own.
        let result = action(unsafe { &mut *self.value.get() });
        barrier(); // Ours come before the next holder's.
        self.tickets[me].store(0, Relaxed);
        result
    }
}

fn wait_while(condition: impl Fn() -> bool) {
    while condition() {
        #[cfg(test)]
        std::thread::yield_now();
        core::hint::spin_loop();
    }
}

/// Covers the whole system, as a core may be outside the inner shareable domain's coherency.
fn barrier() {
    #[cfg(target_arch = "arm")]
    baton_hal::cpu::dmb();
    #[cfg(not(target_arch = "arm"))]
    core::sync::atomic::fence(core::sync::atomic::Ordering::SeqCst);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_update_is_lost() {
        let lock = Bakery::new(0);
        let increment = |count: &mut u32| {
            let before = *count;
            std::thread::yield_now();
            *count = before + 1;
        };
        std::thread::scope(|scope| {
            for core in [0, 3, 4, 7].map(CoreId::from_index) {
                let lock = &lock;
                // SAFETY: each thread has a core of its own.
                scope.spawn(move || (0..50).for_each(|_| unsafe { lock.with(core, increment) }));
            }
        });
        assert_eq!(lock.value.into_inner(), 200);
    }
}
