//! U-Boot's legacy image: a 64-byte big-endian header in front of a kernel, a ramdisk, or several files.

use anyhow::{Context, Result, bail, ensure};

use super::bundle::Bundle;
use crate::tree;

pub(super) const MAGIC: &[u8] = b"\x27\x05\x19\x56";
const HEADER: usize = 64;
const MULTI_FILE: u8 = 4;

/// What a uImage wraps.
pub(super) struct UImage<'a> {
    pub data: &'a [u8],
    pub is_ramdisk: bool,
    is_multi_file: bool,
    /// Where U-Boot would put the data.
    load: u32,
    entry: u32,
}

impl<'a> UImage<'a> {
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self> {
        let (header, rest) = bytes.split_first_chunk::<HEADER>().context("the uImage is truncated in its header")?;
        let field = |index: usize| u32::from_be_bytes(header.as_chunks().0[index]);
        let [header_sum, size, load, entry, data_sum] = [1, 3, 4, 5, 6].map(field);
        let [_system, architecture, kind, _compression] = field(7).to_be_bytes();

        let mut blanked = *header;
        blanked[4..8].fill(0);
        ensure!(crc32fast::hash(&blanked) == header_sum, "the uImage's header fails its checksum");
        let is_ramdisk = match (kind, architecture) {
            (3, _) => true,
            (2 | 1 | 14 | MULTI_FILE, 2) => false,
            (2 | 1 | 14 | MULTI_FILE, 22) => bail!("this uImage is for arm64, and Baton runs 32-bit ARM"),
            (2 | 1 | 14 | MULTI_FILE, 3 | 24) => bail!("this uImage is for x86, and Baton runs 32-bit ARM"),
            (2 | 1 | 14 | MULTI_FILE, _) => bail!("this uImage is for another architecture, and Baton runs 32-bit ARM"),
            _ => bail!("this uImage is of type {kind}, which is neither a kernel nor a ramdisk"),
        };
        let Some(data) = rest.get(..size as usize) else {
            bail!("the uImage is truncated: it has {} of its {size} bytes", rest.len());
        };
        ensure!(crc32fast::hash(data) == data_sum, "the uImage's data fails its checksum");
        ensure!(!data.is_empty(), "the uImage is empty");
        Ok(Self { data, is_ramdisk, is_multi_file: kind == MULTI_FILE, load, entry })
    }

    /// The kernel, and what follows it in a multi-file image.
    pub(super) fn bundle(&self) -> Result<Bundle> {
        let files = if self.is_multi_file { self.files() } else { Some(vec![self.data]) };
        let files = files.context("the uImage's list of files is corrupt")?;
        let (kernel, others) = files.split_first().context("the uImage is empty")?;
        // The ramdisk comes second, unless a few bytes only keep its place for a tree.
        let is_tree = |file: &&&[u8]| file.starts_with(tree::MAGIC);
        Ok(Bundle {
            kernel: kernel.to_vec(),
            place: Some((self.load, self.entry)),
            initrd: others.first().filter(|file| file.len() > 4 && !is_tree(file)).map(|file| file.to_vec()),
            tree: others.iter().find(is_tree).map(|file| file.to_vec()),
        })
    }

    /// Sizes up to a zero, and then the files, each on a word boundary.
    fn files(&self) -> Option<Vec<&'a [u8]>> {
        let words = self.data.as_chunks().0.iter().map(|word| u32::from_be_bytes(*word) as usize);
        let sizes = Vec::from_iter(words.take_while(|&size| size != 0));
        let mut start = 4 * (sizes.len() + 1);
        let next = |size: usize| {
            let file = self.data.get(start..)?.get(..size);
            start += size.next_multiple_of(4);
            file
        };
        sizes.into_iter().map(next).collect()
    }
}
