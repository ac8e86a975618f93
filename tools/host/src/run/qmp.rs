//! The emulator's monitor.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::thread;

use serde_json::{Value, json};

use super::process::inherit;

pub(super) struct Qmp {
    ours: UnixStream,
    /// The emulator takes this end over, so it must be open until that has started.
    _theirs: UnixStream,
}

impl Qmp {
    /// Gives `qemu` a monitor. `listener` gets each of its messages, and a way to answer.
    pub(super) fn attach(
        qemu: &mut Command,
        mut listener: impl FnMut(Value, &mut UnixStream) + Send + 'static,
    ) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        let device = format!("socket,id=monitor,fd={}", theirs.as_raw_fd());
        inherit(qemu.args(["-chardev", &device, "-mon", "monitor,mode=control"]), theirs.as_raw_fd());
        let (lines, mut answers) = (BufReader::new(ours.try_clone()?).lines(), ours.try_clone()?);
        let messages = lines.map_while(Result::ok).filter_map(|line| serde_json::from_str(&line).ok());
        thread::spawn(move || messages.for_each(|message| listener(message, &mut answers)));
        let mut qmp = Self { ours, _theirs: theirs };
        qmp.execute("qmp_capabilities");
        Ok(qmp)
    }

    /// Sends a command that has no arguments.
    pub(super) fn execute(&mut self, command: &str) {
        self.send(&format!("{}\n", json!({ "execute": command })));
    }

    /// Sends whole lines. If the emulator has gone, the run is about to find out anyway.
    pub(super) fn send(&mut self, lines: &str) {
        let _ = self.ours.write_all(lines.as_bytes());
    }
}
