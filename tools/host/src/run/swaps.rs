//! Joins `--control` and `--watch` to a running emulator.

use std::io::Write;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use baton_loader::READY;
use baton_loader::frame::{END, Frame};
use baton_system::Program;

use super::process::Event;
use crate::firmware;
use crate::swap::control::Control;
use crate::swap::watch::Watched;
use crate::swap::{Channel, Running};

/// An answer takes a millisecond, unless the host is busy or a debugger holds the board.
const PATIENCE: Duration = Duration::from_secs(60);

/// The firmware's UART, which the session reads.
struct Uart {
    input: UnixStream,
    answers: Receiver<String>,
    events: SyncSender<Event>,
}

impl Channel for Uart {
    fn exchange(&mut self, frame: Frame) -> Result<String> {
        let begins = matches!(frame, Frame::Begin { .. });
        if begins {
            // This ends any frame that was cut off. A UART that is not yet set up may drop the first.
            self.answers.try_iter().for_each(drop);
            self.input.write_all(&[END; 2])?;
        }
        self.input.write_all(&frame.line())?;
        loop {
            match self.answers.recv_timeout(PATIENCE) {
                Ok(stale) if begins && !stale.starts_with(READY) => {}
                Ok(answer) => return Ok(answer),
                Err(RecvTimeoutError::Timeout) => bail!("the firmware's loader does not answer"),
                Err(RecvTimeoutError::Disconnected) => bail!("the run has ended"),
            }
        }
    }

    fn announce(&mut self, program: &Program) {
        let _ = self.events.send(Event::Successor(program.name.clone(), program.path.clone()));
    }
}

/// Serves swaps for as long as it lives.
pub(super) struct Swaps {
    /// For what the loader says.
    pub answers: Sender<String>,
    _control: Option<Control>,
    /// The watching thread holds a weak copy, and ends when this has gone.
    _alive: Arc<()>,
}

impl Swaps {
    pub fn start(
        running: Running,
        control: Option<Control>,
        mut watched: Vec<Watched>,
        input: UnixStream,
        events: &SyncSender<Event>,
    ) -> Result<Self> {
        let (answers, received) = mpsc::channel();
        let uart = Mutex::new(Uart { input, answers: received, events: events.clone() });
        let swap = Arc::new(move |name: &str, elf: &Path| {
            running.swap(name, elf, &mut *uart.lock().expect("no swap panics with the lock"))
        });
        if let Some(control) = &control {
            let swap = swap.clone();
            control.serve(move |name, elf| swap(name, elf))?;
        }

        let alive = Arc::new(());
        let (is_alive, events) = (Arc::downgrade(&alive), events.clone());
        thread::spawn(move || {
            while !watched.is_empty() && is_alive.strong_count() > 0 {
                for watched in &mut watched {
                    if watched.has_changed() {
                        let _ = events.send(Event::Notice(rebuild(watched, &*swap)));
                    }
                }
            }
        });
        Ok(Self { answers, _control: control, _alive: alive })
    }
}

/// Builds a crate and swaps it in, and says how that went.
fn rebuild(Watched { service, folder, .. }: &Watched, swap: &dyn Fn(&str, &Path) -> Result<()>) -> String {
    let started = Instant::now();
    match firmware::outside(folder).and_then(|elf| swap(service, &elf)) {
        Ok(()) => format!("the new {service} is running, after {:.1} s", started.elapsed().as_secs_f64()),
        Err(error) => format!("{error:#}\nThe old {service} is still running."),
    }
}
