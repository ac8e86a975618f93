//! A stock QEMU's `virt` machine.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use baton_hal::board::{Board, SECURE_ROM, Span, VIRT};
use dtoolkit::model::{DeviceTree, DeviceTreeProperty};

use super::arguments::{Properties, drive};
use super::interface::Machine;
use crate::image::{self, Image};
use crate::options::RunOptions;
use crate::payload::disk::Extent;
use crate::{emulator, refuse};

/// QEMU insists on loading a device tree here. Given an empty one to start from, it takes no more than this.
const QEMU_TREE: Span = Span::new(VIRT.dram, 0x8000);

pub(super) struct Virt;

impl Machine for Virt {
    fn board(&self) -> &'static Board {
        &VIRT
    }

    fn emulator(&self) -> Result<PathBuf> {
        emulator::stock()
    }

    fn configure(&self, qemu: &mut Command, options: &RunOptions, image: &Image, folder: &Path) -> Result<()> {
        // Only -bios reaches the secure flash, and it takes a flat file.
        let (in_rom, in_ram): (Vec<_>, Vec<_>) =
            image.segments.iter().partition(|part| SECURE_ROM.contains(part.address));
        let mut rom = Vec::new();
        for segment in in_rom {
            rom.resize((segment.address - SECURE_ROM.base) as usize, 0);
            rom.extend(&segment.bytes);
        }
        if in_ram.iter().any(|segment| QEMU_TREE.contains(segment.address)) {
            refuse!("--kernel: it does not fit: QEMU keeps the RAM below {:#x} on this board", QEMU_TREE.end());
        }
        let [rom_file, ram_file, tree_file] = ["rom.bin", "ram.elf", "empty.dtb"].map(|name| folder.join(name));
        fs::write(&rom_file, rom)?;
        image::write_elf(&in_ram, &ram_file)?;
        fs::write(&tree_file, empty_tree())?;

        let system = &options.system;
        let machine = Properties::new("virt,secure=on,virtualization=on,gic-version=2,highmem=off")
            .set("firmware", rom_file)
            .set("dtb", tree_file);
        qemu.arg("-M").arg(machine.finish());
        qemu.args(["-cpu", system.target.core(), "-smp", &system.cores.total().to_string()]);
        qemu.arg("-device").arg(Properties::new("loader").set("file", ram_file).finish());
        if let Some(disk) = &options.guest.disk {
            let drive = drive(options, vec![Extent::of(disk, folder)?], folder)?;
            // QEMU would otherwise pause the machine when the host's disk is full.
            qemu.arg("-drive").arg(drive.set("if", "none").set("id", "disk").set("werror", "report").finish());
            qemu.args(["-device", "virtio-blk-device,drive=disk,bus=virtio-mmio-bus.0"]);
        }
        Ok(())
    }
}

fn empty_tree() -> Vec<u8> {
    let mut tree = DeviceTree::new();
    for name in ["#address-cells", "#size-cells"] {
        tree.root.add_property(DeviceTreeProperty::new_unchecked(name, 2u32));
    }
    tree.to_dtb()
}
