//! What earlier releases offered in terms of [`RunOptions`]. Each item is still at its old path, and makes a request.

use std::path::{Path, PathBuf};

use anyhow::Result;
use baton_hal::board::SECURE_ROM;
use baton_system::System;

use crate::boards::HostBoard;
use crate::elf;
use crate::image::{Image, Input};
use crate::options::RunOptions;
use crate::payload::{self, Findings, Kernel, Layout, Payload};
use crate::plan::Plan;

fn plan(options: &RunOptions) -> Result<Plan> {
    options.request()?.resolve().inspect(Plan::warn)
}

impl RunOptions {
    /// Refuses an output file that could not be written, that is one of the inputs, or that is named twice.
    pub fn check_outputs<'a>(&self, outputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
        let mut inputs = self.unchecked_request().inputs();
        inputs.add(&self.guest.disk);
        // A manifest that is wrong is refused in its turn. One in a pipe can only be read once.
        if let Some(manifest) = self.system.manifest.as_deref().filter(|path| path.is_file()) {
            System::open(Some(manifest), self.system.board).iter().for_each(|system| inputs.add_programs(system));
        }
        inputs.check_outputs(outputs)
    }
}

impl Image {
    /// Checks the options and the user's files, and only then fetches and builds what else the image needs.
    pub fn build(options: &RunOptions, input: Input) -> Result<Self> {
        Self::of(&plan(options)?, input)
    }

    /// Writes the image as one ELF file, which starts at the reset vector.
    pub fn write(&self, path: &Path) -> Result<()> {
        elf::save(&self.segments, SECURE_ROM.base, path)
    }
}

impl Payload {
    /// Reads and checks every file that `options` name. Any error is a refusal that names the file.
    pub fn load(options: &RunOptions) -> Result<Self> {
        let (board, mut findings) = (HostBoard::of(options.system.board), Findings::default());
        let payload = Self::read(board.hardware, &board.console.argument(), &(&options.guest).into(), &mut findings)?;
        options.guest.u_boot.as_deref().map(payload::read_u_boot).transpose()?;
        findings.warnings.iter().for_each(|warning| eprintln!("baton: {warning}"));
        Ok(payload)
    }
}

impl Layout {
    /// Lays out `kernel` and an initramfs of `initrd` bytes, or refuses them for not fitting.
    pub fn plan(options: &RunOptions, kernel: &Kernel, initrd: usize) -> Result<Self> {
        Self::of(options.system.board, &(&options.guest).into(), kernel, initrd)
    }
}

pub(crate) mod firmware {
    use std::collections::BTreeSet;

    use baton_hal::board::Board;

    use super::{PathBuf, Result};

    /// The boot ROM of native mode.
    pub fn native_rom(board: &Board) -> Result<PathBuf> {
        crate::firmware::example("baton-native", &format!("native-{}", board.name))
    }

    /// Every ELF that a run with the default manifest may load.
    pub fn for_every_board() -> Result<BTreeSet<PathBuf>> {
        crate::boards::every_program()
    }
}

pub(crate) mod tree {
    use super::RunOptions;
    use crate::tree::{Boot, Computer, Tree, flatten};

    /// The flattened tree for a run, from the user's if there is one.
    pub fn build(given: Option<Tree>, options: &RunOptions, boot: &Boot) -> Vec<u8> {
        let (system, devices) = (&options.system, &(&options.devices).into());
        let (board, cpus) = (system.board, &system.into());
        let platform = &crate::plan::platform(board, cpus, &system.into(), false);
        flatten(given, Computer { board, cpus, platform, devices }, boot, None, &[], None)
    }
}

pub(crate) mod card {
    use anyhow::Context;

    use super::{HostBoard, Image, Path, Result, RunOptions, payload};
    use crate::card::Card;

    /// Whether a run's board boots from a card, and not from memory that the emulator fills.
    pub fn is_needed(options: &RunOptions) -> bool {
        HostBoard::of(options.system.board).medium.has_loader()
    }

    /// The U-Boot of `--u-boot`, or else Debian's.
    pub fn u_boot(options: &RunOptions) -> Result<Vec<u8>> {
        let default = || HostBoard::of(&baton_hal::board::ORANGEPI_PC).medium.default_loader()?.context("no U-Boot");
        options.guest.u_boot.as_deref().map_or_else(default, payload::read_u_boot)
    }

    /// Writes the card for `image` to `path`. Its size is a power of two, as QEMU asks, and the padding takes no room.
    pub fn write(options: &RunOptions, image: &Image, path: &Path) -> Result<()> {
        let (board, disk) = (options.system.board, options.guest.disk.as_deref());
        Card { board, u_boot: u_boot(options)?, segments: &image.segments, disk }.write(path)
    }
}

/// How each board is emulated: which QEMU, and with what command line.
pub mod machine {
    use std::process::Command;

    use baton_hal::board::Board;

    use super::{HostBoard, Image, Path, PathBuf, Result, RunOptions, payload};
    pub use crate::boards::DiskDriver;
    use crate::boards::{self, Content, Feature, Launch};
    use crate::plan::Request;

    /// The host's side of a board.
    pub trait Machine: Sync {
        /// The board that this emulates.
        fn board(&self) -> &'static Board;
        /// Whether this is our model, which can trace, check caches and inject faults.
        fn is_model(&self) -> bool {
            HostBoard::of(self.board()).has(Feature::Model)
        }
        /// The emulator, fetched or built if need be.
        fn emulator(&self) -> Result<PathBuf>;
        /// How Linux reaches the disk.
        fn disk_driver(&self) -> DiskDriver {
            HostBoard::of(self.board()).disk
        }
        /// Adds the arguments that make the machine, attach the drive `disk` if there is one, and load `image`. Any
        /// files go in `folder`.
        fn configure(&self, qemu: &mut Command, options: &RunOptions, image: &Image, folder: &Path) -> Result<()>;
    }

    impl Machine for HostBoard {
        fn board(&self) -> &'static Board {
            self.hardware
        }

        fn emulator(&self) -> Result<PathBuf> {
            (self.emulator)()
        }

        fn configure(&self, qemu: &mut Command, options: &RunOptions, image: &Image, folder: &Path) -> Result<()> {
            let Request { board, cpus, guest, devices, emulation, .. } = &options.unchecked_request();
            let loader = guest.u_boot.as_deref().map(payload::read_u_boot).transpose()?;
            let content =
                Content { board: board.hardware, segments: &image.segments, guest, loader: loader.as_deref() };
            (self.launch)(qemu, &Launch { content, cpus, devices, emulation, folder })
        }
    }

    /// The machine that emulates `board`.
    pub fn of(board: &Board) -> &'static dyn Machine {
        boards::ALL.iter().find(|it| it.name() == board.name).expect("every board has a machine")
    }
}

pub(crate) mod run {
    use std::ops::ControlFlow;

    use super::{Result, RunOptions, plan};
    use crate::run::{End, Notice, Outcome, captured, followed, in_foreground, steered};

    /// Runs with the guest's console on standard input and output.
    pub fn attached(options: &RunOptions) -> Result<End> {
        in_foreground(&plan(options)?)
    }

    /// Runs with no input, and keeps the output.
    pub fn capture(options: &RunOptions) -> Result<Outcome> {
        captured(&plan(options)?)
    }

    /// As [`capture`], and also hands each line of the console to `on_line` as it comes.
    pub fn watch(options: &RunOptions, on_line: &mut dyn FnMut(&str)) -> Result<Outcome> {
        followed(&plan(options)?, &mut |notice| {
            if let Notice::Line(line) = notice {
                on_line(line);
            }
            ControlFlow::Continue(())
        })
    }

    /// As [`capture`], with `follower` told how the run is going, and able to stop it. The firmware is asked for its
    /// counts as it runs, so even a deterministic run will not repeat exactly.
    pub fn steer(options: &RunOptions, follower: &mut dyn FnMut(Notice) -> ControlFlow<()>) -> Result<Outcome> {
        steered(&plan(options)?, follower)
    }
}
