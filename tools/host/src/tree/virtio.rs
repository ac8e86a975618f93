//! The transports of the virtio devices that were asked for.

use baton_hal::board::Model;
use dtoolkit::model::DeviceTreeNode;

use super::devices::{LEVEL_HIGH, interrupts};
use super::{Hardware, With, node, reg, trimming};
use crate::refuse;
use crate::settings::{Devices, Virtio};

/// The address and the interrupt of `device`'s transport, if the guest is given the transports.
fn transport(device: Virtio, hardware: &Hardware) -> Option<(u32, u16)> {
    let first = hardware.devices.iter().find(|device| device.model == Model::VirtioMmio)?;
    Some((first.span.base + device as u32 * Virtio::STRIDE, first.interrupts.first()? + device as u16))
}

/// Refuses devices that the manifest has left no room for.
pub(crate) fn check(devices: &Devices, hardware: &Hardware) -> anyhow::Result<()> {
    for device in devices.attached() {
        let Some((_, interrupt)) = transport(device, hardware) else {
            refuse!("--share, --net and --display need the board's virtio device, which the manifest withholds");
        };
        if let Some(other) = hardware.emulated.iter().find(|other| other.interrupts.contains(&interrupt)) {
            refuse!(
                "--share, --net or --display needs interrupt {interrupt}, which the manifest gives to `{}`",
                other.name
            );
        }
    }
    Ok(())
}

/// Describes those that the tree lacks.
pub(super) fn add(root: &mut DeviceTreeNode, devices: &Devices, hardware: &Hardware) {
    for (address, interrupt) in devices.attached().filter_map(|device| transport(device, hardware)) {
        if !trimming::has_device_at(root, address) {
            let transport =
                node(format!("virtio@{address:x}")).with("compatible", "virtio,mmio").with_flag("dma-coherent");
            let transport = transport.with("reg", reg(root, address, Virtio::STRIDE));
            root.add_child(transport.with("interrupts", interrupts(&[interrupt], LEVEL_HIGH)));
        }
    }
}
