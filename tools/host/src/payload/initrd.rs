//! Checks an initramfs and unpacks it to plain cpio. Like Linux, it takes several archives end to end.
//!
//! Unpacking here is the only way to know that a compressed file is whole, and it spares the emulated CPU the work.

use anyhow::{Result, ensure};
use baton_unpack::Format;

use super::bytes::{MIB, has, word};
use super::cpio::{archives_length, zeros};
use super::uimage::{self, UImage};
use super::{compression, elf, kernel};

/// The largest initramfs. With the kernel below it, it still ends within the memory that Linux maps directly.
pub(super) const LIMIT: u64 = 600 * MIB;
const SWAPPED: &str = "this is a kernel, not an initrd; are --kernel and --initrd swapped?";

/// The plain archives in `bytes`, each starting on a word boundary.
pub(super) fn unpack(bytes: Vec<u8>, limit: u64) -> Result<Vec<u8>> {
    let mut rest = &*bytes;
    if has(rest, 0, uimage::MAGIC) {
        let image = UImage::parse(rest)?;
        ensure!(image.is_ramdisk, SWAPPED);
        rest = image.data;
    } else if archives_length(rest)? == rest.len() {
        return Ok(bytes);
    }

    let mut plain = Vec::new();
    while !rest.is_empty() {
        let part = if let Some(format) = Format::of(rest) {
            let part = compression::unpack(format, &mut rest, limit)?;
            let length = archives_length(&part)?;
            ensure!(length == part.len(), not_cpio(&part[length..]));
            part
        } else {
            let padding = if plain.is_empty() { 0 } else { zeros(rest) };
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
    if kernel::is_zimage(bytes) || has(bytes, 0, elf::MAGIC) || kernel::linux_text_offset(bytes).is_some() {
        SWAPPED
    } else if has(bytes, 0, b"070707") || word(bytes, 0).is_some_and(|word| word as u16 == 0o070707) {
        "this cpio archive is in an old format, and Linux reads only that of `cpio -H newc`"
    } else if has(bytes, 0x438, b"\x53\xef") {
        "this is a file system, not a cpio archive; it goes with --disk"
    } else {
        "this is not a cpio archive, plain or compressed"
    }
}
