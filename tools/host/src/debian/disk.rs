//! A disk image with a Debian root.

use std::collections::BTreeSet;
use std::fs::{File, Permissions};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use super::installer::{self, Installer, TOOLS};
use crate::scratch::Scratch;
use crate::{Blame, cache, progress, refuse};

/// What every root has besides the installer's tools, so that it can take more packages, load modules and mount.
const BASE: [&str; 4] = ["apt", "kmod", "mount", "netbase"];
const MIB: u64 = 1 << 20;
/// The room that is left for the user's own files, unless a size is given.
const FREE: u64 = 512 * MIB;

/// Whether the file at `path` is a raw image that [`new_disk`] made, by the label in its superblock.
pub(crate) fn is_new_disk(path: &Path) -> bool {
    const LABEL: (u64, [u8; 11]) = (0x478, *b"baton-root\0");
    let mut label = [0; _];
    File::open(path).and_then(|file| file.read_exact_at(&mut label, LABEL.0)).is_ok() && label == LABEL.1
}

/// Writes an ext4 image of `size` bytes, or of a size to suit, that holds Debian 12 with `packages` installed. The
/// default init knows it by its label. Anything that is at `path` already is left alone, and is an error.
pub fn new_disk(path: &Path, packages: &[&str], size: Option<u64>) -> Result<()> {
    if path.symlink_metadata().is_ok() {
        refuse!("{}: it exists already; remove it first, or give another name", path.display());
    } else if path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        refuse!("{}: this is not the name of a file", path.display());
    }
    let folder = Path::new(".").join(path).with_file_name("");
    let cannot = format!("{}: the file cannot be made", path.display());
    tempfile::tempfile_in(&folder).map_err(|error| error.kind()).blame(&cannot)?;

    let packages = Vec::from_iter(BTreeSet::from_iter(packages.iter().copied()));
    let key = installer::key(&packages).text(BASE.join(" ")).text(format!("{size:?}"));
    let entry = cache::entry("disk", &key, |entry| {
        let installer = Installer::fetch(&packages, &[&TOOLS[..], &BASE].concat(), entry)?;
        // The rest is for the journal and the tables, for blocks that are partly filled, and for what scripts make.
        let needed = (installer.size + installer.size / 4).next_multiple_of(MIB);
        if size.is_some_and(|size| size < needed) {
            refuse!("--size: these packages need {}M", needed / MIB);
        }
        installer.make_disk(size.unwrap_or((needed + FREE).next_power_of_two()), &entry.join("root.img"))
    })?;

    // It only gets its name when it is whole, and then only if that is still free.
    let make = || {
        let file = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
        Ok((file.path().to_owned(), file))
    };
    let (copy, file) = Scratch::made_by(make).blame(&cannot)?;
    progress::output(Command::new("cp").arg("--sparse=always").arg(entry.join("root.img")).arg(&*copy))
        .and_then(|_| Ok(file.as_file().sync_all()?))
        .with_context(|| format!("writing {}", path.display()))?;
    file.persist_noclobber(path).map(drop).map_err(|it| it.error).blame(cannot)
}
