//! The default initramfs: BusyBox, the scripts in `payload/initramfs`, and whatever the options add.

mod additions;
mod dynamic;
mod files;
mod libraries;
mod modules;
mod packages;

use std::fs;

use anyhow::{Context, Result};

use crate::archive::{Archive, Entry};
use crate::plan::Plan;
use crate::{linux, payload, refuse};
use additions::{Additions, Surroundings};

const INIT: &str = include_str!("../../../../payload/initramfs/init");
const BL: &str = include_str!("../../../../payload/initramfs/bl");
const DEVICES: &str = include_str!("../../../../payload/initramfs/devices");
const GRAFT: &str = include_str!("../../../../payload/initramfs/graft");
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
pub(crate) fn append(initrd: &mut Vec<u8>, plan: &Plan, input: Input) -> Result<()> {
    let guest = &plan.guest;
    let has_ramdisk = !initrd.is_empty() && !payload::is_cpio(initrd);
    let ramdisk = has_ramdisk.then(|| std::mem::take(initrd));
    let busybox = linux::busybox()?;
    let busybox = fs::read(&busybox).with_context(|| format!("reading {}", busybox.display()))?;
    let may_have_root = guest.disk.is_some() || has_ramdisk;
    let around = Surroundings { busybox: &busybox, names: payload::names(initrd)?, may_have_root };
    let additions = Additions::gather(&guest.packages, &guest.files, &around)?;

    // An initramfs or an init of the user's own has its own idea of the folders at the top.
    let has_own_init = guest.files.iter().any(|file| file.guest == "/init");
    let mut archive = if initrd.is_empty() && !has_own_init { Archive::merged() } else { Archive::default() };
    archive.add("baton/busybox", busybox);
    archive.add("init", INIT);
    archive.add("baton/root", ROOT);
    archive.add("usr/local/bin/bl", BL);
    if let Some(ramdisk) = ramdisk {
        archive.add("baton/ramdisk", ramdisk);
    }
    if let Some(command) = &guest.exec {
        archive.add("baton/command", command.as_encoded_bytes());
    }

    let mut settings = match input {
        Input::None => "input=none\n".to_owned(),
        Input::Pipe => "input=pipe\n".to_owned(),
        Input::Terminal { rows, columns } => {
            let resizer = plan.board.console.resizer.map(|address| format!("{address:#x}"));
            format!("input=terminal size='rows {rows} columns {columns}' resizer={}\n", resizer.unwrap_or_default())
        }
    };
    settings += &format!("console=/dev/{}\n", plan.board.console.device);
    let memory = payload::memory_limit(plan.board.hardware, guest)?;
    let has_all_modules = !has_own_init && modules::are_all_wanted(&plan.guest, memory, &additions);
    settings += &modules::add(&mut archive, plan, has_ramdisk, has_all_modules)?;
    let devices = &plan.devices;
    if devices.attached().next().is_some() {
        archive.add("baton/devices", DEVICES);
        let share = devices.share.as_ref().map_or("", |_| if devices.share_writable { "rw" } else { "ro" });
        settings += &format!("share={share} net={} display={}\n", devices.net.is_some(), devices.display.is_some());
        settings += &format!("screenshot={}\n", devices.screenshot.is_some());
    }
    if may_have_root {
        archive.add("baton/graft", GRAFT);
        settings += &format!("keeps={}\n", guest.keep_writes);
    }
    if may_have_root && !additions.is_empty() {
        let [mut under, over] = additions.layers()?;
        if under.entry("usr/local/bin/bl").is_none() {
            under.insert("usr/local/bin/bl", Entry::link("/dev/.baton/bl"));
        }
        archive.include("baton/under", &under);
        archive.include("baton/over", &over);
    }
    archive.add("baton/settings", settings);
    additions.add_to(&mut archive)?;

    archive.write(initrd, &payload::links(initrd)?)?;
    match memory {
        Some(memory) if !additions.is_empty() => check_room(memory, initrd.len(), guest.kernel.is_none()),
        _ => Ok(()),
    }
}

/// Refuses a `memory` in which Linux would stop half way through an initramfs of `size` bytes, and carry on without
/// the rest.
fn check_room(memory: u32, size: usize, has_default_kernel: bool) -> Result<()> {
    // Linux unpacks it into a file system that may fill half of what the kernel and the archive leave.
    let kernel = if has_default_kernel { 32 << 20 } else { 0 };
    let needed = (kernel + 3 * size).div_ceil(1 << 20);
    if needed > (memory >> 20) as usize {
        refuse!(
            "--memory or mem=: the guest's files do not fit: they need {needed}M, which leaving those out would give"
        );
    }
    Ok(())
}
