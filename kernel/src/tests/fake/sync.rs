//! What cores synchronise with, and which core the caller is. Outside a [race](super::race) these are the plain types.

use super::race;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicU32 as Plain, Ordering};
use ipc::CoreId;
use spin::mutex::{SpinMutex, SpinMutexGuard};
use std::cell::Cell;
use std::marker::PhantomData;

thread_local! {
    static THIS_CORE: Cell<CoreId> = Cell::default();
}

pub fn this_core() -> CoreId {
    THIS_CORE.get()
}

pub fn become_core(core: CoreId) {
    THIS_CORE.set(core);
}

pub type AtomicBool = Atomic<bool>;
pub type AtomicU8 = Atomic<u8>;
pub type AtomicU32 = Atomic<u32>;

pub struct Atomic<T>(Plain, PhantomData<T>);

macro_rules! atomics {
    ($($type:ty: $from_word:expr;)*) => {$(
        #[allow(dead_code, reason = "each width has every operation")]
        impl Atomic<$type> {
            pub const fn new(value: $type) -> Self {
                Self(Plain::new(value as u32), PhantomData)
            }

            pub fn load(&self, order: Ordering) -> $type {
                $from_word(race::access(&self.0, race::Access::Load, order))
            }

            pub fn store(&self, value: $type, order: Ordering) {
                race::access(&self.0, race::Access::Store(value.into()), order);
            }

            pub fn swap(&self, value: $type, order: Ordering) -> $type {
                $from_word(race::access(&self.0, race::Access::Swap(value.into()), order))
            }

            pub fn fetch_or(&self, value: $type, order: Ordering) -> $type {
                $from_word(race::access(&self.0, race::Access::Or(value.into()), order))
            }

            pub fn fetch_add(&self, value: $type, order: Ordering) -> $type {
                $from_word(race::access(&self.0, race::Access::Add(value.into()), order))
            }

            pub fn compare_exchange(&self, old: $type, new: $type, order: Ordering, _: Ordering) -> Result<$type, $type> {
                let found = $from_word(race::access(&self.0, race::Access::Exchange(old.into(), new.into()), order));
                if found == old { Ok(found) } else { Err(found) }
            }
        }
    )*};
}

atomics! {
    bool: |word| word != 0;
    u8: |word| word as u8;
    u32: |word| word;
}

pub struct Mutex<T>(SpinMutex<T>);

/// The value is let go before the turn is.
pub struct Guard<'a, T> {
    value: SpinMutexGuard<'a, T>,
    _turn: Option<race::Turn>,
}

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self(SpinMutex::new(value))
    }

    pub fn lock(&self) -> Guard<'_, T> {
        let turn = race::lock(std::ptr::from_ref(self).addr());
        Guard { value: self.0.lock(), _turn: turn }
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}
