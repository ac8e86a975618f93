//! Finds where `newc` cpio archives end.

use anyhow::{Context, Result, bail};

use super::bytes::has;

const HEADER: usize = 110;

pub(super) fn is_cpio(bytes: &[u8]) -> bool {
    has(bytes, 0, b"070701") || has(bytes, 0, b"070702")
}

pub(super) fn zeros(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| byte == 0).count()
}

/// How many of `bytes` are whole archives and the padding after them.
pub(super) fn archives_length(bytes: &[u8]) -> Result<usize> {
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
