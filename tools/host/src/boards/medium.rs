//! What a board boots from, which is what `baton image` writes.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use baton_hal::board::Board;
use baton_system::System;

use crate::card::{self, Card};
use crate::payload::{self, Segment};
use crate::settings::Guest;
use crate::{apt, elf};

/// What goes on a medium.
#[derive(Clone, Copy)]
pub(crate) struct Content<'a> {
    pub board: &'static Board,
    /// All that must be in memory when the firmware starts, in order.
    pub segments: &'a [Segment],
    pub guest: &'a Guest,
    /// The user's own boot loader.
    pub loader: Option<&'a [u8]>,
}

pub(crate) trait Medium: Sync {
    /// What it is called by default.
    fn file_name(&self) -> &'static str;
    /// Writes it to `path`.
    fn write(&self, content: Content, path: &Path) -> Result<()>;
    /// Fetches the boot loader that it has unless the user brings one. None if it has no boot loader.
    fn default_loader(&self) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }
    /// What someone who puts it in a real board should know of that loader, if it has one.
    fn loader_caveat(&self) -> Option<&'static str> {
        None
    }
    /// Whether it has a boot loader.
    fn has_loader(&self) -> bool {
        false
    }
    /// Builds the program of ours that it holds besides the image.
    fn program(&self) -> Result<Option<PathBuf>> {
        Ok(None)
    }
    /// Takes from the guest what it must not have for the board's booting this way.
    fn restrict(&self, _system: &mut System, _guest: &Guest) {}
}

/// Memory that an emulator or a debugger fills from an ELF file.
pub(super) struct Memory {
    /// Where the first core starts.
    pub entry: u32,
}

impl Medium for Memory {
    fn file_name(&self) -> &'static str {
        "baton.elf"
    }

    fn write(&self, content: Content, path: &Path) -> Result<()> {
        elf::save(content.segments, self.entry, path)
    }
}

/// An SD card from which U-Boot starts the image. It holds the guest's disk too.
pub(super) struct UBootCard {
    /// The Debian package with the default U-Boot, and its file there.
    pub u_boot: (&'static str, &'static str),
    pub caveat: Option<&'static str>,
}

impl UBootCard {
    pub(super) fn card<'a>(&self, content: Content<'a>) -> Result<Card<'a>> {
        let u_boot = content.loader.map_or_else(|| self.debians(), |own| Ok(own.to_vec()))?;
        Ok(Card { board: content.board, u_boot, segments: content.segments, disk: content.guest.disk.as_deref() })
    }

    fn debians(&self) -> Result<Vec<u8>> {
        if !apt::is_available() {
            bail!("the default U-Boot can only be fetched with apt. Pass --u-boot");
        }
        let (package, file) = self.u_boot;
        payload::read_u_boot(&apt::armhf(&[package])?.join(file))
    }
}

impl Medium for UBootCard {
    fn file_name(&self) -> &'static str {
        "sd.img"
    }

    fn write(&self, content: Content, path: &Path) -> Result<()> {
        self.card(content)?.write(path)
    }

    fn default_loader(&self) -> Result<Option<Vec<u8>>> {
        self.debians().map(Some)
    }

    fn loader_caveat(&self) -> Option<&'static str> {
        self.caveat
    }

    fn has_loader(&self) -> bool {
        true
    }

    fn program(&self) -> Result<Option<PathBuf>> {
        card::mover().map(Some)
    }

    /// The card's controller does DMA, which nothing fences.
    fn restrict(&self, system: &mut System, guest: &Guest) {
        if guest.disk.is_none() {
            system.withhold("disk");
        }
    }
}
