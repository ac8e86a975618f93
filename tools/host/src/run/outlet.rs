//! Writes to a stream that its reader may leave full, without ever waiting long for it.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

/// How long a caller is kept waiting.
const PATIENCE: Duration = Duration::from_millis(100);

/// Standard output or standard error, behind a thread that does the waiting.
pub(super) struct Outlet {
    chunks: Sender<Vec<u8>>,
    results: Receiver<io::Result<()>>,
    /// How many chunks have yet to be written.
    backlog: usize,
}

impl Outlet {
    pub(super) fn new(stream: impl AsFd) -> io::Result<Self> {
        let mut stream = File::from(stream.as_fd().try_clone_to_owned()?);
        let ((chunks, waiting), (written, results)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
        thread::spawn(move || waiting.iter().try_for_each(|chunk| written.send(write_all(&mut stream, &chunk))));
        Ok(Self { chunks, results, backlog: 0 })
    }

    /// Writes `bytes`, or queues them if the reader is not keeping up.
    pub(super) fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        self.chunks.send(bytes.to_vec()).map_err(io::Error::other)?;
        self.backlog += 1;
        if self.backlog == 1 { self.catch_up().map(drop) } else { Ok(()) }
    }

    /// Waits a moment for the queue to empty, and says whether it has.
    pub(super) fn catch_up(&mut self) -> io::Result<bool> {
        while self.backlog > 0 {
            let Ok(result) = self.results.recv_timeout(PATIENCE) else { return Ok(false) };
            self.backlog -= 1;
            result?;
        }
        Ok(true)
    }
}

/// Whoever shares the stream may have made it non-blocking.
fn write_all(stream: &mut File, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match stream.write(bytes) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(length) => bytes = &bytes[length..],
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => thread::sleep(PATIENCE / 10),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
