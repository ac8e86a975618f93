//! The ways in which a machine is given a disk.

use std::path::Path;
use std::process::Command;

use anyhow::Result;

use super::properties::Properties;
use crate::payload::disk::{self, Extent};
use crate::settings::Guest;

/// The start of a `-drive` argument for the disk that `extents` make up.
fn drive(guest: &Guest, mut extents: Vec<Extent>, folder: &Path) -> Result<Properties> {
    extents.retain(|extent| extent.sectors > 0);
    let mut drive = Properties::new("format=vmdk").set("file.filename", disk::join(&extents, folder)?);
    for (index, extent) in extents.iter().enumerate() {
        drive = drive.set(&format!("extents.{index}.driver"), extent.format);
    }
    // QEMU keeps qcow2's tables back until a flush. A card has no such command, and `sync` sends none to a bare disk.
    let has_tables = guest.keep_writes && extents.iter().any(|extent| !extent.is_raw());
    let cache = if has_tables { "writethrough" } else { "writeback" };
    Ok(drive.set("cache", cache).set("snapshot", if guest.keep_writes { "off" } else { "on" }))
}

/// Inserts an SD card that is made of `extents`.
pub(crate) fn insert_card(qemu: &mut Command, guest: &Guest, extents: Vec<Extent>, folder: &Path) -> Result<()> {
    qemu.arg("-drive").arg(drive(guest, extents, folder)?.set("if", "sd").finish());
    Ok(())
}

/// Puts the guest's disk, if it has one, on the first virtio transport.
pub(crate) fn attach_virtio_disk(qemu: &mut Command, guest: &Guest, folder: &Path) -> Result<()> {
    if let Some(image) = &guest.disk {
        let drive = drive(guest, vec![Extent::of(image, folder)?], folder)?.set("if", "none").set("id", "disk");
        // QEMU would otherwise pause the machine when the host's disk is full.
        qemu.arg("-drive").arg(drive.set("werror", "report").finish());
        qemu.args(["-device", "virtio-blk-device,drive=disk,bus=virtio-mmio-bus.0"]);
    }
    Ok(())
}
