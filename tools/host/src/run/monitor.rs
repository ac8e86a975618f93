//! The emulator's monitor, which speaks QMP.

use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::sync::mpsc::SyncSender;

use serde_json::{Value, json};

use super::process::{Event, connect, lines, relay};

pub(super) struct Monitor(UnixStream);

impl Monitor {
    /// Gives `qemu` a monitor, whose messages are one more of its outputs.
    pub(super) fn attach(qemu: &mut Command, events: &SyncSender<Event>) -> io::Result<Self> {
        let stream = connect(qemu.args(["-mon", "monitor,mode=control"]), "monitor")?;
        let messages = lines(stream.try_clone()?).filter_map(|line| serde_json::from_str(&line).ok());
        relay(messages.map(Event::Monitor), events);
        let mut monitor = Self(stream);
        monitor.execute("qmp_capabilities");
        Ok(monitor)
    }

    /// Sends a command that has no arguments.
    pub(super) fn execute(&mut self, command: &str) {
        self.send(&json!({ "execute": command }));
    }

    /// If the emulator has gone, the run is about to find out anyway.
    pub(super) fn send(&mut self, command: &Value) {
        let _ = self.0.write_all(format!("{command}\n").as_bytes());
    }
}
