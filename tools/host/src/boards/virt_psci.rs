//! A stock QEMU's `virt` machine with no secure world. Baton starts in HYP mode, under the emulator's own PSCI.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use baton_hal::board;

use super::description::{HostBoard, Launch};
use super::medium::{Content, Medium};
use super::virt::{self, VIRT};
use crate::payload::{self, Segment};
use crate::qemu::Properties;
use crate::{elf, firmware};

pub(super) const VIRT_PSCI: HostBoard =
    HostBoard { hardware: &board::VIRT_PSCI, native_rom: None, medium: &MemoryWithLoader, launch, ..VIRT };

/// Just past the firmware's RAM, and so outside the guest's.
const LOADER: u32 = board::VIRT_PSCI.memory.firmware_ram.end() as u32;

/// An ELF file that starts in a few instructions of ours, which set the firmware's UART up.
struct MemoryWithLoader;

impl Medium for MemoryWithLoader {
    fn file_name(&self) -> &'static str {
        VIRT.medium.file_name()
    }

    fn write(&self, content: Content, path: &Path) -> Result<()> {
        let code = payload::elf_segments(&loader()?)?.into_iter().next().context("the loader has no code")?;
        let loader = Segment { address: LOADER, bytes: code.bytes };
        elf::save(content.segments.iter().chain([&loader]), LOADER, path)
    }

    fn program(&self) -> Result<Option<PathBuf>> {
        loader().map(Some)
    }
}

fn loader() -> Result<PathBuf> {
    firmware::example("baton-native", "virt-psci-loader")
}

fn launch(qemu: &mut Command, launch: &Launch) -> Result<()> {
    let image = launch.folder.join("image.elf");
    MemoryWithLoader.write(launch.content, &image)?;
    virt::make_machine(qemu, Properties::new(virt::MACHINE), launch)?;
    qemu.arg("-device").arg(Properties::new("loader").set("file", image).set("cpu-num", "0").finish());
    qemu.args(["-device", "pci-serial,chardev=log,addr=1"]);
    Ok(())
}
