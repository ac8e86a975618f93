//! How each board is emulated: which QEMU, and with what command line.

mod ve;
mod virt;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use baton_hal::board::Board;

use crate::image::Image;
use crate::options::RunOptions;
use crate::payload::disk;

/// The file in a run's folder where the model leaves its report.
pub(crate) const MODEL_REPORT: &str = "model.json";

/// How Linux reaches a machine's disk.
pub struct DiskDriver {
    /// The kernel modules that it needs.
    pub modules: &'static [&'static str],
    /// What the disk is then called.
    pub device: &'static str,
}

/// The host's side of a board.
pub trait Machine: Sync {
    /// The board that this emulates.
    fn board(&self) -> &'static Board;
    /// Whether this is our model, which can trace, check caches and inject faults.
    fn is_model(&self) -> bool;
    /// The emulator, fetched or built if need be.
    fn emulator(&self) -> Result<PathBuf>;
    /// How Linux reaches the disk.
    fn disk_driver(&self) -> DiskDriver;
    /// Adds the arguments that make the machine, attach the drive `disk` if there is one, and load `image`. Any
    /// files go in `folder`.
    fn configure(&self, qemu: &mut Command, options: &RunOptions, image: &Image, folder: &Path) -> Result<()>;
}

const MACHINES: [&dyn Machine; 2] = [&ve::Ve, &virt::Virt];

/// The machine that emulates `board`.
pub fn of(board: &Board) -> &'static dyn Machine {
    MACHINES.into_iter().find(|machine| machine.board().name == board.name).expect("every board has a machine")
}

/// The emulator's command, which still lacks the character devices `console` and `log`.
pub(crate) fn command(emulator: &Path, options: &RunOptions, image: &Image, folder: &Path) -> Result<Command> {
    let board = options.system.board;
    let mut qemu = Command::new(emulator);
    let dram_mebibytes = board.dram.wrapping_neg() >> 20;
    qemu.args(["-nodefaults", "-no-user-config", "-display", "none", "-m", &dram_mebibytes.to_string()]);
    qemu.args(["-serial", "chardev:console", "-serial", "chardev:log"]);
    if options.emulator.deterministic {
        qemu.args(["-icount", "shift=4,sleep=off", "-rtc", "base=2020-01-01,clock=vm"]);
    }
    if options.emulator.no_reboot {
        qemu.arg("-no-reboot");
    }
    of(board).configure(&mut qemu, options, image, folder)?;
    // QEMU puts a disk's overlay here.
    qemu.env("TMPDIR", folder);
    Ok(qemu)
}

/// The start of a `-drive` argument for the user's disk, if there is one.
fn drive(options: &RunOptions, folder: &Path) -> Result<Option<Properties>> {
    let Some(image) = &options.guest.disk else { return Ok(None) };
    let snapshot = if options.guest.keep_writes { "off" } else { "on" };
    let drive = Properties::new("format=vmdk").set("file.filename", disk::card(image, folder)?);
    Ok(Some(drive.set("snapshot", snapshot)))
}

/// An argument of QEMU's that is a list of `key=value`, in which a value's commas are doubled.
struct Properties(Vec<u8>);

impl Properties {
    fn new(head: &str) -> Self {
        Self(head.into())
    }

    fn set(mut self, key: &str, value: impl AsRef<OsStr>) -> Self {
        self.0.extend(format!(",{key}=").bytes());
        for &byte in value.as_ref().as_encoded_bytes() {
            self.0.extend(std::iter::repeat_n(byte, if byte == b',' { 2 } else { 1 }));
        }
        self
    }

    fn finish(self) -> OsString {
        OsString::from_vec(self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_board_has_a_machine() {
        for board in baton_hal::board::BOARDS {
            assert_eq!(of(board).board().name, board.name);
        }
    }

    #[test]
    fn a_comma_in_a_value_does_not_start_a_property() {
        assert_eq!(Properties::new("head").set("file", "a,b=c").finish(), "head,file=a,,b=c");
    }
}
