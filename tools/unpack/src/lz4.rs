//! LZ4's two containers.

use std::io::{self, Write};

use lz4_flex::block;
use lz4_flex::frame::FrameDecoder;

use crate::source::{Source, Strict, bytes, corrupt, peek};

pub(crate) const LEGACY_MAGIC: [u8; 4] = *b"\x02\x21\x4c\x18";
const LEGACY_BLOCK: usize = 8 << 20;

pub(crate) fn unpack_frame(input: &mut dyn Source, output: &mut dyn Write) -> io::Result<()> {
    io::copy(&mut FrameDecoder::new(Strict(input)), output).map(drop)
}

/// Blocks, each after its size. Nothing marks the last: they end with the input, or at a word that is no block's size.
pub(crate) fn unpack_legacy(input: &mut dyn Source, output: &mut dyn Write) -> io::Result<()> {
    bytes(input, LEGACY_MAGIC.len() as u32)?;
    let (mut plain, mut total) = (vec![0; LEGACY_BLOCK], 0);
    loop {
        let next = peek(input, 5)?;
        let size = next.first_chunk().map_or(0, |size| u32::from_le_bytes(*size));
        // Linux's build ends a packed kernel with its unpacked size.
        let is_trailer = next.len() == 4 && size as usize == total;
        if is_trailer || size == 0 || size as usize > block::get_maximum_output_size(LEGACY_BLOCK) {
            return Ok(());
        }
        let length = block::decompress_into(&bytes(input, 4 + size)?[4..], &mut plain).map_err(corrupt)?;
        output.write_all(&plain[..length])?;
        total += length;
    }
}
