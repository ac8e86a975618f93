//! Saves the guest's screen, through the emulator's monitor.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;
use std::sync::mpsc::SyncSender;
use std::thread;

use anyhow::Result;
use serde_json::{Value, json};

use super::process::{Event, inherit};

pub(super) struct Camera {
    monitor: UnixStream,
    /// The emulator takes this end over, so it must be open until that has started.
    _theirs: UnixStream,
    /// The commands that save the screen and end the emulator.
    last_words: String,
}

impl Camera {
    /// From now on a power-off only pauses `qemu`, until its screen is in `file`.
    pub(super) fn attach(qemu: &mut Command, file: &Path, events: &SyncSender<Event>) -> Result<Self> {
        let (mut monitor, theirs) = UnixStream::pair()?;
        let device = format!("socket,id=monitor,fd={}", theirs.as_raw_fd());
        inherit(qemu.args(["-chardev", &device, "-mon", "monitor,mode=control", "-no-shutdown"]), theirs.as_raw_fd());
        writeln!(monitor, "{}", json!({ "execute": "qmp_capabilities" }))?;
        let save = json!({ "execute": "screendump", "arguments": { "filename": file, "format": "png" } });
        let last_words = format!("{save}\n{}\n", json!({ "execute": "quit" }));

        let (mut replies, words, events) = (monitor.try_clone()?, last_words.clone(), events.clone());
        let news = BufReader::new(monitor.try_clone()?).lines().map_while(Result::ok);
        thread::spawn(move || {
            for message in news.filter_map(|line| serde_json::from_str::<Value>(&line).ok()) {
                if message["event"] == "SHUTDOWN" && message["data"]["guest"] == true {
                    let _ = replies.write_all(words.as_bytes());
                } else if let Some(cause) = message["error"]["desc"].as_str() {
                    let _ = events.send(Event::Emulator(format!("cannot save the screen: {cause}")));
                }
            }
        });
        Ok(Self { monitor, _theirs: theirs, last_words })
    }

    /// Saves the screen, and ends the emulator. If that has gone, the run is about to find out anyway.
    pub(super) fn finish(&mut self) {
        let _ = self.monitor.write_all(self.last_words.as_bytes());
    }
}
