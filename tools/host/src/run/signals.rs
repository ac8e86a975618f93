//! Catches the signals that ask Baton to stop, but only while an emulator runs. At other times there is nothing to
//! tidy, and they end the process as usual.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use libc::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;

struct Shared {
    watchers: Mutex<usize>,
    unwatched: Arc<AtomicBool>,
    caught: Arc<AtomicUsize>,
}

static SHARED: LazyLock<Shared> = LazyLock::new(|| {
    let shared = Shared { watchers: Mutex::new(0), unwatched: Arc::default(), caught: Arc::default() };
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        flag::register_conditional_default(signal, shared.unwatched.clone())
            .and_then(|_| flag::register_usize(signal, shared.caught.clone(), signal as usize))
            .expect("these signals can be caught");
    }
    shared
});

/// Signals are caught for as long as one of these lives.
pub(super) struct Watch(());

impl Watch {
    pub(super) fn start() -> Self {
        count(1);
        Self(())
    }

    /// The number of the signal, once one has come.
    pub(super) fn caught(&self) -> Option<u8> {
        Some(SHARED.caught.load(Ordering::SeqCst) as u8).filter(|&signal| signal != 0)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        count(-1);
    }
}

fn count(change: isize) {
    let mut watchers = SHARED.watchers.lock().expect("nothing panics with the lock held");
    *watchers = watchers.saturating_add_signed(change);
    SHARED.unwatched.store(*watchers == 0, Ordering::SeqCst);
}
