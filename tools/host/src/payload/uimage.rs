//! U-Boot's legacy image: a 64-byte big-endian header in front of a kernel or a ramdisk.

use anyhow::{Context, Result, bail, ensure};

pub(super) const MAGIC: &[u8] = b"\x27\x05\x19\x56";
const HEADER: usize = 64;

/// What a uImage wraps.
pub(super) struct UImage<'a> {
    pub data: &'a [u8],
    pub is_ramdisk: bool,
    /// Where U-Boot would put the data.
    pub load: u32,
    pub entry: u32,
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
            (2 | 1 | 14, 2) => false,
            (2 | 1 | 14, 22) => bail!("this uImage is for arm64, and Baton runs 32-bit ARM"),
            (2 | 1 | 14, 3 | 24) => bail!("this uImage is for x86, and Baton runs 32-bit ARM"),
            (2 | 1 | 14, _) => bail!("this uImage is for another architecture, and Baton runs 32-bit ARM"),
            _ => bail!("this uImage is of type {kind}, which is neither a kernel nor a ramdisk"),
        };
        let Some(data) = rest.get(..size as usize) else {
            bail!("the uImage is truncated: it has {} of its {size} bytes", rest.len());
        };
        ensure!(crc32fast::hash(data) == data_sum, "the uImage's data fails its checksum");
        ensure!(!data.is_empty(), "the uImage is empty");
        Ok(Self { data, is_ramdisk, load, entry })
    }
}
