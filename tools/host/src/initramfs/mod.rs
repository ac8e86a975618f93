//! The default initramfs: BusyBox, the scripts in `payload/initramfs`, and whatever the options add.

mod archive;
mod modules;
mod packages;

use std::fs;

use anyhow::{Context, Result};

use crate::options::RunOptions;
use crate::{Blame, boards, linux, payload};
use archive::Archive;

const INIT: &str = include_str!("../../../../payload/initramfs/init");
const BL: &str = include_str!("../../../../payload/initramfs/bl");
const DEVICES: &str = include_str!("../../../../payload/initramfs/devices");
const ROOT: &str = include_str!("../../../../payload/initramfs/root");

/// What is behind the guest's console, which the default init adapts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// Nothing will be typed.
    None,
    /// A script or a file.
    Pipe,
    /// A person.
    Terminal {
        /// The window's height.
        rows: u16,
        /// Its width.
        columns: u16,
    },
}

/// Appends the default initramfs to `initrd`. Linux unpacks it over any archive that is already there. A ramdisk
/// that is there becomes a file in it, which init mounts.
pub(crate) fn append(initrd: &mut Vec<u8>, options: &RunOptions, input: Input) -> Result<()> {
    let guest = &options.guest;
    let mut archive = Archive::default();
    let busybox = linux::busybox()?;
    archive.add("baton/busybox", fs::read(&busybox).with_context(|| format!("reading {}", busybox.display()))?);
    archive.add("init", INIT);
    archive.add("baton/root", ROOT);
    archive.add("usr/local/bin/bl", BL);
    let has_ramdisk = !initrd.is_empty() && !payload::is_cpio(initrd);
    if has_ramdisk {
        archive.add("baton/ramdisk", std::mem::take(initrd));
    }
    if let Some(command) = &guest.exec {
        archive.add("baton/command", command.as_encoded_bytes());
    }

    let mut settings = match input {
        Input::None => "input=none\n".to_owned(),
        Input::Pipe => "input=pipe\n".to_owned(),
        Input::Terminal { rows, columns } => {
            let resizer = boards::of(options.system.board).resizer.map(|address| format!("{address:#x}"));
            format!("input=terminal size='rows {rows} columns {columns}' resizer={}\n", resizer.unwrap_or_default())
        }
    };
    settings += &format!("console=/dev/{}\n", boards::of(options.system.board).console.0);
    settings += &modules::add(&mut archive, options, has_ramdisk)?;
    let devices = &options.devices;
    if devices.attached().next().is_some() {
        archive.add("baton/devices", DEVICES);
        let share = devices.share.as_ref().map_or("", |_| if devices.share_writable { "rw" } else { "ro" });
        settings += &format!("share={share} net={} display={}\n", devices.net.is_some(), devices.display.is_some());
        settings += &format!("screenshot={}\n", devices.screenshot.is_some());
    }
    archive.add("baton/settings", settings);

    for package in &guest.packages {
        packages::add(&mut archive, package)?;
    }
    for file in &guest.files {
        archive.add(&file.guest, fs::read(&file.host).blame(file.host.display())?);
    }
    archive.write(initrd)
}
