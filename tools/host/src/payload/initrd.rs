//! Checks an initramfs and unpacks it to plain cpio. Like Linux, it takes several archives end to end.
//!
//! Unpacking here is the only way to know that a compressed file is whole, and it spares the emulated CPU the work.

use anyhow::{Context, Result, bail, ensure};

use super::compression::Format;
use super::uimage::{self, UImage};
use super::{MIB, elf, has, kernel, word};

/// The largest initramfs. With the kernel below it, it still ends within the memory that Linux maps directly.
pub(super) const LIMIT: u64 = 600 * MIB;
const HEADER: usize = 110;
const SWAPPED: &str = "this is a kernel, not an initrd; are --kernel and --initrd swapped?";

pub(super) fn is_cpio(bytes: &[u8]) -> bool {
    has(bytes, 0, b"070701") || has(bytes, 0, b"070702")
}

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
            let part = format.unpack(&mut rest, limit)?;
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

fn zeros(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| byte == 0).count()
}

/// How many of `bytes` are whole archives and the padding after them.
fn archives_length(bytes: &[u8]) -> Result<usize> {
    let mut length = 0;
    while is_cpio(&bytes[length..]) {
        length += archive_length(&bytes[length..])?;
        length += zeros(&bytes[length..]);
    }
    Ok(length)
}

fn archive_length(archive: &[u8]) -> Result<usize> {
    const TRUNCATED: &str = "the cpio archive is truncated";
    let mut offset = 0;
    loop {
        let header = archive.get(offset..offset + HEADER).context(TRUNCATED)?;
        let field = |index: usize| usize::from_str_radix(str::from_utf8(&header[6 + 8 * index..][..8]).ok()?, 16).ok();
        let (true, Some(file_size), Some(name_size)) = (is_cpio(header), field(6), field(11)) else {
            bail!("the cpio archive is corrupt at byte {offset}");
        };
        let name = archive.get(offset + HEADER..offset + HEADER + name_size).context(TRUNCATED)?;
        if name == b"TRAILER!!!\0" {
            return Ok(offset + HEADER + name_size);
        }
        offset = ((offset + HEADER + name_size).next_multiple_of(4) + file_size).next_multiple_of(4);
    }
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
