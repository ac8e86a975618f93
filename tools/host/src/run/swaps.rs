//! Joins `--control` and `--watch` to a running emulator.

use std::io::Write;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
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
/// A board that is starting drops what it is sent, so the first frame is repeated this often.
const REPEAT: Duration = Duration::from_millis(500);
const SILENT: &str = "the firmware's loader does not answer";

/// What a frame led to.
pub(super) enum Answer {
    /// The loader's words.
    Said(String),
    /// The loader has gone, with all that it was sent.
    Rebooted,
}

/// The firmware's UART, which the session reads.
struct Uart {
    input: UnixStream,
    answers: Receiver<Answer>,
    events: SyncSender<Event>,
}

impl Uart {
    /// The next answer, if one comes in time.
    fn answer(&self, patience: Duration) -> Result<Option<Answer>> {
        match self.answers.recv_timeout(patience) {
            Err(RecvTimeoutError::Disconnected) => bail!("the run has ended"),
            answer => Ok(answer.ok()),
        }
    }

    /// Sends the frame that starts a swap, until the loader is ready. Whatever else comes was meant for an earlier one.
    fn begin(&mut self, frame: Frame) -> Result<String> {
        let mut is_rebooting = self.answers.try_iter().filter(|it| matches!(it, Answer::Rebooted)).count() > 0;
        let started = Instant::now();
        while started.elapsed() < PATIENCE {
            // This ends any frame that was cut off. A UART that is not yet set up may drop the first.
            self.input.write_all(&[&[END; 2], &frame.line()[..]].concat())?;
            while let Some(answer) = self.answer(REPEAT)? {
                match answer {
                    // A loader may still answer in the moment before it goes.
                    Answer::Said(text) if text.starts_with(READY) && !is_rebooting => return Ok(text),
                    Answer::Said(_) => {}
                    Answer::Rebooted => is_rebooting = true,
                }
            }
            is_rebooting = false;
        }
        bail!(SILENT)
    }
}

impl Channel for Uart {
    fn exchange(&mut self, frame: Frame) -> Result<String> {
        if matches!(frame, Frame::Begin { .. }) {
            return self.begin(frame);
        }
        self.input.write_all(&frame.line())?;
        loop {
            match self.answer(PATIENCE)?.context(SILENT)? {
                // The first frame was repeated, and both arrived.
                Answer::Said(text) if text.starts_with(READY) => {}
                Answer::Said(text) => return Ok(text),
                Answer::Rebooted => bail!("the guest rebooted during the swap, which brought the first programs back"),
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
    pub answers: Sender<Answer>,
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
