//! A stock QEMU's `virt` machine.

use std::fs;
use std::process::Command;

use anyhow::Result;
use baton_hal::board::{self, SECURE_ROM, Span};
use dtoolkit::model::{DeviceTree, DeviceTreeProperty};

use super::description::{Console, DiskDriver, Feature, HostBoard, Launch};
use super::medium::Memory;
use crate::qemu::{self, Properties};
use crate::settings::{Cores, Target};
use crate::{elf, emulator, refuse};

pub(super) const VIRT: HostBoard = HostBoard {
    hardware: &board::VIRT,
    cores: Cores { big: 4, little: 4 },
    most_cores: 8,
    target: Target::A15,
    features: &[Feature::CortexA15, Feature::Flash, Feature::Virtio, Feature::FirmwareInput],
    native_rom: Some("native-virt"),
    console: Console { device: "ttyAMA0", options: "", resizer: None },
    disk: DiskDriver { modules: &["virtio_mmio", "virtio_blk"], device: "/dev/vda" },
    medium: &Memory { entry: SECURE_ROM.base },
    emulator: emulator::stock,
    launch,
};

/// QEMU insists on loading a device tree here. Given an empty one to start from, it takes no more than this.
const QEMU_TREE: Span = Span::new(board::VIRT.dram, 0x8000);

pub(super) const MACHINE: &str = "virt,virtualization=on,gic-version=2,highmem=off";

fn launch(qemu: &mut Command, launch @ &Launch { content, folder, .. }: &Launch) -> Result<()> {
    // Only -bios reaches the secure flash, and it takes a flat file.
    let (in_rom, in_ram): (Vec<_>, Vec<_>) =
        content.segments.iter().partition(|part| SECURE_ROM.contains(part.address));
    let mut rom = Vec::new();
    for segment in in_rom {
        rom.resize((segment.address - SECURE_ROM.base) as usize, 0);
        rom.extend(&segment.bytes);
    }
    let [rom_file, ram_file] = ["rom.bin", "ram.elf"].map(|name| folder.join(name));
    fs::write(&rom_file, rom)?;
    elf::save(in_ram, SECURE_ROM.base, &ram_file)?;

    make_machine(qemu, Properties::new(MACHINE).set("secure", "on").set("firmware", rom_file), launch)?;
    qemu.arg("-device").arg(Properties::new("loader").set("file", ram_file).finish());
    Ok(())
}

/// Adds `machine` with its cores and the guest's disk, but loads nothing.
pub(super) fn make_machine(qemu: &mut Command, machine: Properties, launch: &Launch) -> Result<()> {
    let &Launch { content, cpus, folder, .. } = launch;
    if content.segments.iter().any(|segment| QEMU_TREE.contains(segment.address)) {
        refuse!("--kernel: it does not fit: QEMU keeps the RAM below {:#x} on this board", QEMU_TREE.end());
    }
    let tree_file = folder.join("empty.dtb");
    fs::write(&tree_file, empty_tree())?;
    qemu.arg("-M").arg(machine.set("dtb", tree_file).finish());
    qemu.args(["-cpu", cpus.target.core(), "-smp", &cpus.cores.total().to_string()]);
    qemu::attach_virtio_disk(qemu, content.guest, folder)
}

fn empty_tree() -> Vec<u8> {
    let mut tree = DeviceTree::new();
    for name in ["#address-cells", "#size-cells"] {
        tree.root.add_property(DeviceTreeProperty::new_unchecked(name, 2u32));
    }
    tree.to_dtb()
}
