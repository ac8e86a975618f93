//! What each machine must provide.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use baton_hal::board::Board;

use crate::boards::{self, DiskDriver};
use crate::image::Image;
use crate::options::RunOptions;

/// The host's side of a board.
pub trait Machine: Sync {
    /// The board that this emulates.
    fn board(&self) -> &'static Board;
    /// Whether this is our model, which can trace, check caches and inject faults.
    fn is_model(&self) -> bool {
        boards::of(self.board()).is_model
    }
    /// The emulator, fetched or built if need be.
    fn emulator(&self) -> Result<PathBuf>;
    /// How Linux reaches the disk.
    fn disk_driver(&self) -> DiskDriver {
        boards::of(self.board()).disk
    }
    /// Adds the arguments that make the machine, attach the drive `disk` if there is one, and load `image`. Any
    /// files go in `folder`.
    fn configure(&self, qemu: &mut Command, options: &RunOptions, image: &Image, folder: &Path) -> Result<()>;
}
