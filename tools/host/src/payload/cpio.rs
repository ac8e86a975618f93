//! Walks through `newc` cpio archives.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use baton_unpack::Format;

use super::bytes::has;

const HEADER: usize = 110;

pub(crate) fn is_cpio(bytes: &[u8]) -> bool {
    has(bytes, 0, b"070701") || has(bytes, 0, b"070702")
}

pub(super) fn zeros(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| byte == 0).count()
}

/// How many of `bytes` are whole archives and the padding after them.
pub(super) fn archives_length(bytes: &[u8]) -> Result<usize> {
    walk(bytes, &mut |_, _| {})
}

/// The symbolic links in `archives`, by their paths from the top.
pub(crate) fn links(archives: &[u8]) -> Result<BTreeSet<PathBuf>> {
    let mut links = BTreeSet::new();
    walk(archives, &mut |name, mode| {
        let parts = Path::new(OsStr::from_bytes(name)).components();
        let path = parts.filter(|part| matches!(part, Component::Normal(_))).collect();
        if mode as u32 & libc::S_IFMT == libc::S_IFLNK {
            links.insert(path)
        } else {
            links.remove(&path)
        };
    })?;
    Ok(links)
}

/// The last part of each path in `archives`.
pub(crate) fn names(archives: &[u8]) -> Result<BTreeSet<OsString>> {
    let mut names = BTreeSet::new();
    walk(archives, &mut |path, _| names.extend(Path::new(OsStr::from_bytes(path)).file_name().map(OsStr::to_owned)))?;
    Ok(names)
}

/// Shows `visit` the name and the mode of each entry, and returns where the last archive's padding ends.
fn walk(bytes: &[u8], visit: &mut dyn FnMut(&[u8], usize)) -> Result<usize> {
    let mut length = 0;
    while is_cpio(&bytes[length..]) {
        length += walk_archive(&bytes[length..], visit)?;
        length += zeros(&bytes[length..]);
    }
    Ok(length)
}

/// Returns the archive's length. Linux needs no trailer, so it also ends where no further entry starts.
fn walk_archive(archive: &[u8], visit: &mut dyn FnMut(&[u8], usize)) -> Result<usize> {
    const TRUNCATED: &str = "the cpio archive is truncated";
    let mut offset = 0;
    while archive.get(offset) == Some(&b'0') {
        let header = archive.get(offset..offset + HEADER).context(TRUNCATED)?;
        let field = |index: usize| usize::from_str_radix(str::from_utf8(&header[6 + 8 * index..][..8]).ok()?, 16).ok();
        let (true, Some(file_size), Some(name_size)) = (is_cpio(header), field(6), field(11)) else {
            bail!("the cpio archive is corrupt at byte {offset}");
        };
        let name = archive.get(offset + HEADER..offset + HEADER + name_size).context(TRUNCATED)?;
        if name == b"TRAILER!!!\0" {
            return Ok(offset + HEADER + name_size);
        }
        visit(name.strip_suffix(b"\0").unwrap_or(name), field(1).unwrap_or(0));
        offset = ((offset + HEADER + name_size).next_multiple_of(4) + file_size).next_multiple_of(4);
    }
    ensure!(offset <= archive.len(), TRUNCATED);
    let rest = &archive[offset..];
    ensure!(
        rest.first().is_none_or(|&byte| byte == 0) || Format::of(rest).is_some(),
        "the cpio archive is corrupt at byte {offset}"
    );
    Ok(offset)
}
