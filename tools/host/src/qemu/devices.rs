//! The virtio devices, which are the same on every machine.

use std::net::Ipv4Addr;
use std::process::Command;

use super::properties::Properties;
use crate::settings::{Devices, FIRST_VNC_PORT, Network, Virtio};

pub(super) fn attach(qemu: &mut Command, devices: &Devices) {
    if let Some(folder) = &devices.share {
        // Files keep the host's owners and modes. Linux needs inode numbers that are distinct across the host's mounts.
        let share = Properties::new("local,id=share,security_model=none,multidevs=remap").set("path", folder);
        qemu.arg("-fsdev").arg(share.set("readonly", if devices.share_writable { "off" } else { "on" }).finish());
    }
    if let Some(reach) = devices.net {
        let network = Properties::new("user,id=net").set("restrict", if reach == Network::Open { "off" } else { "on" });
        let rules = devices.forwards.iter().map(|it| format!("tcp:{}:{}-:{}", Ipv4Addr::LOCALHOST, it.host, it.guest));
        qemu.arg("-netdev").arg(rules.fold(network, |network, rule| network.set("hostfwd", rule)).finish());
    }
    if let Some(port) = devices.display {
        qemu.arg("-vnc").arg(format!("{}:{}", Ipv4Addr::LOCALHOST, port - FIRST_VNC_PORT));
        // The GPU and the input devices came after the legacy interface.
        qemu.args(["-global", "virtio-mmio.force-legacy=false"]);
    }
    for device in devices.attached() {
        let kind = match device {
            Virtio::Share => "virtio-9p-device,fsdev=share,mount_tag=share",
            Virtio::Network => "virtio-net-device,netdev=net",
            Virtio::Screen => "virtio-gpu-device,xres=1024,yres=768",
            Virtio::Keyboard => "virtio-keyboard-device",
            Virtio::Pointer => "virtio-tablet-device",
        };
        qemu.arg("-device").arg(format!("{kind},bus=virtio-mmio-bus.{}", device as u8));
    }
}
