//! What cores synchronise with, and which core the caller is. A model checker changes only this file.

pub use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};
pub use spin::mutex::SpinMutex as Mutex;

use ipc::CoreId;
use std::cell::Cell;

thread_local! {
    static THIS_CORE: Cell<CoreId> = Cell::default();
}

pub fn this_core() -> CoreId {
    THIS_CORE.get()
}

pub fn become_core(core: CoreId) {
    THIS_CORE.set(core);
}

/// A DMB or a DSB. While the cores take turns on one thread, there is nothing to order.
pub fn barrier() {}
