//! Saves the guest's screen. The emulator does not notice if it cannot write the picture, so it only writes a copy.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::json;

use super::monitor::Monitor;

/// The last chunk of every PNG file.
const END_OF_PNG: &[u8] = b"IEND\xae\x42\x60\x82";

pub(super) struct Camera {
    copy: PathBuf,
    file: PathBuf,
}

impl Camera {
    /// From now on a power-off only pauses `qemu`, so that its screen can be saved.
    pub(super) fn attach(qemu: &mut Command, file: &Path, folder: &Path) -> Self {
        qemu.arg("-no-shutdown");
        Self { copy: folder.join("screen.png"), file: file.into() }
    }

    /// Takes the picture, and ends the emulator.
    pub(super) fn shoot(&self, monitor: &mut Monitor) {
        let arguments = json!({ "filename": self.copy.to_string_lossy(), "format": "png" });
        monitor.send(&json!({ "execute": "screendump", "arguments": arguments }));
        monitor.execute("quit");
    }

    /// Puts the picture where the user wants it, once the emulator has gone.
    pub(super) fn save(&self) -> Result<()> {
        let picture = fs::read(&self.copy).ok().filter(|picture| picture.ends_with(END_OF_PNG));
        let picture = picture.with_context(|| format!("the emulator left no whole picture at {}", self.copy.display()));
        picture
            .and_then(|it| Ok(fs::write(&self.file, it)?))
            .with_context(|| format!("writing {}", self.file.display()))
    }
}
