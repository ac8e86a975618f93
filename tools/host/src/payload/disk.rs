//! Presents a raw disk image of any size as a card whose size is a power of two, without changing the image.

use std::fs::{self, File, OpenOptions};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use baton_unpack::Format;

use super::bytes::{MIB, has};
use super::file::open;

const SECTOR: u64 = 512;
/// The largest SDXC card.
const LIMIT: u64 = 2 << 40;

fn size(path: &Path) -> Result<u64> {
    // A block device has no length in its metadata.
    Ok(open(path)?.seek(SeekFrom::End(0))?)
}

pub(super) fn check(path: &Path, keep_writes: bool) -> Result<()> {
    let size = size(path)?;
    ensure!(size > 0, "the file is empty");
    ensure!(size <= LIMIT, "the disk does not fit: a card holds at most 2 TiB");
    let mut head = Vec::new();
    File::open(path)?.take(SECTOR).read_to_end(&mut head)?;
    ensure!(!has(&head, 0, b"QFI\xfb"), "this is a qcow2 image; make a raw one with `qemu-img convert -O raw`");
    ensure!(Format::of(&head).is_none(), "this disk image is compressed; unpack it first");
    if keep_writes {
        OpenOptions::new().append(true).open(path).context("--keep-writes cannot write to it")?;
    }
    Ok(())
}

fn card_size(image: u64) -> u64 {
    match image.next_power_of_two().max(MIB) {
        // QEMU 7.2 describes a card of just this size wrongly, and the guest sees half of it.
        size if size == 2 << 30 => 4 << 30,
        size => size,
    }
}

/// Writes, in `folder`, a VMDK descriptor that joins `image` to a sparse file of padding.
pub(crate) fn card(image: &Path, folder: &Path) -> Result<PathBuf> {
    let sectors = size(image)?.div_ceil(SECTOR);
    let padding = card_size(sectors * SECTOR) / SECTOR - sectors;
    // The descriptor has no way to quote a name, so the image goes by a plain one.
    std::os::unix::fs::symlink(image.canonicalize()?, folder.join("disk.img"))?;
    File::create(folder.join("padding.img"))?.set_len(padding * SECTOR)?;

    let mut descriptor = "version=1\nCID=00000001\nparentCID=ffffffff\ncreateType=\"monolithicFlat\"\n".to_owned();
    descriptor += &format!("RW {sectors} FLAT \"disk.img\" 0\n");
    if padding > 0 {
        descriptor += &format!("RW {padding} FLAT \"padding.img\" 0\n");
    }
    let path = folder.join("card.vmdk");
    fs::write(&path, descriptor)?;
    Ok(path)
}
