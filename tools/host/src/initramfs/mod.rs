//! The default initramfs: BusyBox, the scripts in `payload/initramfs`, and whatever the options add.

mod archive;
mod packages;

use std::fs;

use anyhow::{Context, Result};

use crate::options::RunOptions;
use crate::{Blame, boards, linux};
use archive::Archive;

const INIT: &str = include_str!("../../../../payload/initramfs/init");
const BL: &str = include_str!("../../../../payload/initramfs/bl");
/// The modules that mount a disk's file systems. ext4 reads ext2 and ext3 too, and finds its checksum by name.
const FILE_SYSTEMS: [&str; 6] = ["crc32c_generic", "ext4", "nls_cp437", "nls_ascii", "nls_utf8", "vfat"];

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

/// Appends the default initramfs to `initrd`. Linux unpacks it over any archive that is already there.
pub(crate) fn append(initrd: &mut Vec<u8>, options: &RunOptions, input: Input) -> Result<()> {
    let guest = &options.guest;
    let mut archive = Archive::default();
    let busybox = linux::busybox()?;
    archive.add("baton/busybox", fs::read(&busybox).with_context(|| format!("reading {}", busybox.display()))?);
    archive.add("init", INIT);
    archive.add("usr/local/bin/bl", BL);
    if let Some(command) = &guest.exec {
        archive.add("baton/command", command.as_encoded_bytes());
    }

    let mut settings = match input {
        Input::None => "input=none\n".to_owned(),
        Input::Pipe => "input=pipe\n".to_owned(),
        Input::Terminal { rows, columns } => format!("input=terminal size='rows {rows} columns {columns}'\n"),
    };
    if guest.disk.is_some() {
        let driver = boards::of(options.system.board).disk;
        // Debian's modules suit only Debian's kernel.
        let modules =
            if guest.kernel.is_none() { linux::modules(&[driver.modules, &FILE_SYSTEMS].concat())? } else { vec![] };
        let mut names = Vec::new();
        for module in &modules {
            let name = module.file_name().unwrap_or_default().to_string_lossy();
            archive.add(&format!("baton/{name}"), fs::read(module)?);
            names.push(name);
        }
        settings += &format!("disk={} modules='{}'\n", driver.device, names.join(" "));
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
