//! The signals that ask Baton to stop. While an emulator runs they are left to its supervisor, which stops it in good
//! order. At any other time they remove the temporary files, and then end the process as usual.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::{process, thread};

use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

/// Another thread may still be adding files to a folder that is being removed.
const REMOVAL_TRIES: usize = 5;

#[derive(Default)]
pub(crate) struct State {
    /// The files and folders that must not outlive the process.
    pub litter: BTreeSet<PathBuf>,
    watchers: usize,
    caught: Option<i32>,
    /// Whether a watcher has learnt of that signal.
    is_heeded: bool,
}

static STATE: LazyLock<Mutex<State>> = LazyLock::new(|| {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT]).expect("these signals can be caught");
    thread::spawn(move || {
        for signal in signals.forever() {
            let mut state = state();
            match state.watchers {
                0 => state.die(signal),
                _ => state.caught = state.caught.or(Some(signal)),
            }
        }
    });
    Mutex::default()
});

/// No signal is acted on while this is held.
pub(crate) fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl State {
    fn die(&self, signal: i32) -> ! {
        self.litter.iter().for_each(|path| remove(path));
        let _ = emulate_default_handler(signal);
        process::exit(128 + signal)
    }
}

/// Removes a file, or a folder with all that is in it.
pub(crate) fn remove(path: &Path) {
    if fs::remove_file(path).is_err() {
        (0..REMOVAL_TRIES).find(|_| fs::remove_dir_all(path).is_ok());
    }
}

/// For as long as one of these lives, a signal is only noted.
pub(crate) struct Watch(());

impl Watch {
    pub(crate) fn start() -> Self {
        state().watchers += 1;
        Self(())
    }

    /// The number of the signal, once one has come.
    pub(crate) fn caught(&self) -> Option<u8> {
        let mut state = state();
        state.is_heeded = state.caught.is_some();
        state.caught.map(|signal| signal as u8)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut state = state();
        state.watchers -= 1;
        if let Some(signal) = state.caught.filter(|_| state.watchers == 0 && !state.is_heeded) {
            state.die(signal);
        }
    }
}
