//! Checks an initramfs and unpacks it to plain cpio. Like Linux, it takes several archives end to end, or else a
//! ramdisk: the image of one file system.
//!
//! Unpacking here is the only way to know that a compressed file is whole, and it spares the emulated CPU the work.

use anyhow::{Result, ensure};
use baton_unpack::Format;

use super::bytes::{MIB, has, word};
use super::cpio::{archives_length, is_cpio, zeros};
use super::uimage::{self, UImage};
use super::{compression, elf, foreign, kernel, volume};

/// The largest initramfs. With the kernel below it, it still ends within the memory that Linux maps directly.
pub(super) const LIMIT: u64 = 600 * MIB;
const SWAPPED: &str = "this is a kernel, not an initrd; are --kernel and --initrd swapped?";

/// What to give the guest. Linux can only use an initramfs or a ramdisk, and any other guest may be given any file.
pub(super) fn prepare(bytes: Vec<u8>, limit: u64, for_linux: bool) -> Result<Vec<u8>> {
    if archives_length(&bytes).is_ok_and(|length| length == bytes.len()) {
        return Ok(bytes);
    }
    match unwrap(&bytes, limit) {
        Ok(plain) if for_linux || is_cpio(&plain) => Ok(plain),
        Err(error) if for_linux => Err(error),
        _ => Ok(bytes),
    }
}

/// Where the settings start that `bootconfig -a` puts at the end of an initrd, or else its length. They are followed
/// by their length, a checksum and a magic line, which a boot loader may have padded to a whole word.
pub(crate) fn bootconfig_start(initrd: &[u8]) -> usize {
    let start = |padding: usize| {
        let rest = initrd.get(..initrd.len().checked_sub(padding)?)?.strip_suffix(b"#BOOTCONFIG\n")?;
        let footer = rest.len().checked_sub(8)?;
        footer.checked_sub(word(rest, footer)? as usize)
    };
    (0..4).find_map(start).unwrap_or(initrd.len())
}

/// What is in `file`, unpacked, and then any settings, which Linux only finds at the very end.
fn unwrap(mut file: &[u8], limit: u64) -> Result<Vec<u8>> {
    if has(file, 0, uimage::MAGIC) {
        let image = UImage::parse(file)?;
        ensure!(image.is_ramdisk, SWAPPED);
        file = image.data;
    }
    let (packed, settings) = file.split_at(bootconfig_start(file));
    let mut plain = unpack(packed, limit)?;
    plain.extend(settings);
    Ok(plain)
}

/// The ramdisk in `rest`, or its plain archives, each starting on a word boundary.
fn unpack(mut rest: &[u8], limit: u64) -> Result<Vec<u8>> {
    let is_ramdisk = |bytes: &[u8]| !is_cpio(bytes) && Format::of(bytes).is_none() && volume::is_file_system(bytes);
    if is_ramdisk(rest) {
        return Ok(rest.to_vec());
    }

    let mut plain = Vec::new();
    while !rest.is_empty() {
        let part = if let Some(format) = Format::of(rest) {
            let mut part = compression::unpack(format, &mut rest, limit)?;
            if plain.is_empty() && is_ramdisk(&part) {
                return Ok(part);
            }
            if is_cpio(&part[zeros(&part)..]) {
                part.drain(..zeros(&part));
            }
            let length = archives_length(&part)?;
            ensure!(length == part.len(), not_cpio(&part[length..]));
            part
        } else {
            let after_zeros = &rest[zeros(rest)..];
            let is_padded = !plain.is_empty() || is_cpio(after_zeros) || Format::of(after_zeros).is_some();
            let padding = if is_padded { zeros(rest) } else { 0 };
            let length = archives_length(&rest[padding..])?;
            ensure!(padding + length > 0, not_cpio(rest));
            rest.split_off(..padding + length).unwrap_or_default()[padding..].to_vec()
        };
        if plain.is_empty() {
            plain = part;
        } else {
            plain.resize(plain.len().next_multiple_of(4), 0);
            plain.extend(part);
        }
        ensure!(plain.len() as u64 <= limit, "it unpacks past the limit of {} MiB", limit / MIB);
    }
    Ok(plain)
}

fn not_cpio(bytes: &[u8]) -> &'static str {
    if foreign::is_zimage(bytes) || has(bytes, 0, elf::MAGIC) || kernel::linux_text_offset(bytes).is_some() {
        SWAPPED
    } else if has(bytes, 0, b"070707") || word(bytes, 0).is_some_and(|word| word as u16 == 0o070707) {
        "this cpio archive is in an old format, and Linux reads only that of `cpio -H newc`"
    } else if volume::is_partitioned(bytes) || has(bytes, 0, volume::QCOW) {
        "this is a disk image, not an initrd; it goes with --disk"
    } else {
        "this is neither a cpio archive nor a file system, plain or compressed"
    }
}
