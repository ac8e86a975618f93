//! What a board's file says of it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use baton_hal::board::Board;

use super::medium::{Content, Medium};
use crate::firmware;
use crate::settings::{Cores, Cpus, Devices, Emulation, Target};

/// The host's side of a board: its defaults, what it can do, what it boots from and how it is emulated.
#[derive(Clone, Copy)]
pub struct HostBoard {
    pub(crate) hardware: &'static Board,
    /// The cores that it has by default.
    pub(crate) cores: Cores,
    /// How many it can have in all.
    pub(crate) most_cores: u8,
    /// The core that the guest is shown by default.
    pub(crate) target: Target,
    pub(super) features: &'static [Feature],
    /// The example of `baton-native` that starts a guest with no hypervisor.
    pub(super) native_rom: Option<&'static str>,
    pub(crate) console: Console,
    pub(crate) disk: DiskDriver,
    pub(crate) medium: &'static dyn Medium,
    /// Fetches or builds the emulator.
    pub(crate) emulator: fn() -> Result<PathBuf>,
    /// Adds the arguments that make the machine, attach the guest's disk and load the image.
    pub(crate) launch: fn(&mut Command, &Launch) -> Result<()>,
}

/// Something that not every board has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feature {
    /// It is our model, which can trace, keep time, check caches and inject faults.
    Model,
    /// It can show the guest a Cortex-A15.
    CortexA15,
    /// It can show the guest flash at address 0.
    Flash,
    /// It has transports for virtio devices.
    Virtio,
    /// The host can write to the firmware.
    FirmwareInput,
    /// It runs a guest with no hypervisor. This follows from its having a ROM for that.
    Native,
}

/// The guest's first UART.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Console {
    /// What Linux calls it.
    pub device: &'static str,
    /// What `console=` needs after that.
    pub options: &'static str,
    /// The address of the emulator's third UART, if it has one. It tells the guest the terminal's size.
    pub resizer: Option<u32>,
}

/// How Linux reaches a machine's disk.
#[derive(Clone, Copy, Debug)]
pub struct DiskDriver {
    /// The kernel modules that it needs.
    pub modules: &'static [&'static str],
    /// What the disk is then called.
    pub device: &'static str,
}

/// What an emulator is about to be started with.
pub(crate) struct Launch<'a> {
    pub content: Content<'a>,
    pub cpus: &'a Cpus,
    pub devices: &'a Devices,
    pub emulation: &'a Emulation,
    /// For any files.
    pub folder: &'a Path,
}

impl HostBoard {
    /// What `--board` calls it.
    pub const fn name(&self) -> &'static str {
        self.hardware.name
    }

    /// The firmware's side of it.
    pub const fn hardware(&self) -> &'static Board {
        self.hardware
    }

    /// What its image is called by default.
    pub fn image_name(&self) -> &'static str {
        self.medium.file_name()
    }

    pub(crate) fn has(&self, feature: Feature) -> bool {
        if feature == Feature::Native { self.native_rom.is_some() } else { self.features.contains(&feature) }
    }

    /// Builds the ROM that starts a guest with no hypervisor, if it has one.
    pub(crate) fn native_rom(&self) -> Result<Option<PathBuf>> {
        self.native_rom.map(|name| firmware::example("baton-native", name)).transpose()
    }
}

impl Console {
    /// The value of `console=`.
    pub(crate) fn argument(&self) -> String {
        [self.device, self.options].concat()
    }
}

impl fmt::Debug for HostBoard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
