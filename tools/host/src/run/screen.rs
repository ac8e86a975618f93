//! Saves the guest's screen, through the emulator's monitor.

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::sync::mpsc::SyncSender;

use anyhow::Result;
use serde_json::json;

use super::process::Event;
use super::qmp::Qmp;

pub(super) struct Camera {
    monitor: Qmp,
    /// The commands that save the screen and end the emulator.
    last_words: String,
}

impl Camera {
    /// From now on a power-off only pauses `qemu`, until its screen is in `file`.
    pub(super) fn attach(qemu: &mut Command, file: &Path, events: &SyncSender<Event>) -> Result<Self> {
        let save = json!({ "execute": "screendump", "arguments": { "filename": file, "format": "png" } });
        let last_words = format!("{save}\n{}\n", json!({ "execute": "quit" }));
        let (words, events) = (last_words.clone(), events.clone());
        let monitor = Qmp::attach(qemu.arg("-no-shutdown"), move |message, replies| {
            if message["event"] == "SHUTDOWN" && message["data"]["guest"] == true {
                let _ = replies.write_all(words.as_bytes());
            } else if let Some(cause) = message["error"]["desc"].as_str() {
                let _ = events.send(Event::Emulator(format!("cannot save the screen: {cause}")));
            }
        })?;
        Ok(Self { monitor, last_words })
    }

    /// Saves the screen, and ends the emulator.
    pub(super) fn finish(&mut self) {
        self.monitor.send(&self.last_words);
    }
}
