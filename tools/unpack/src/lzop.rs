//! The container that `lzop` puts around LZO blocks. Its numbers are big-endian.

use std::io::{self, Write};

use crate::source::{Source, bytes, corrupt};

pub(crate) const MAGIC: [u8; 9] = *b"\x89LZO\0\r\n\x1a\n";
/// The version that added three fields to the header.
const LONG_HEADER: u32 = 0x940;
const LARGEST_BLOCK: u32 = 64 << 20;

const PLAIN_ADLER: u32 = 1 << 0;
const PACKED_ADLER: u32 = 1 << 1;
const EXTRA_FIELD: u32 = 1 << 6;
const PLAIN_CRC: u32 = 1 << 8;
const PACKED_CRC: u32 = 1 << 9;
const FILTER: u32 = 1 << 11;

fn number(input: &mut dyn Source, width: u32) -> io::Result<u32> {
    Ok(bytes(input, width)?.iter().fold(0, |value, &byte| value << 8 | u32::from(byte)))
}

/// Reads the header, and returns its flags.
fn header(input: &mut dyn Source) -> io::Result<u32> {
    bytes(input, MAGIC.len() as u32)?;
    let is_long = number(input, 2)? >= LONG_HEADER;
    // The library's version and the method; then also the oldest reader's version and the level.
    bytes(input, if is_long { 6 } else { 3 })?;
    let flags = number(input, 4)?;
    if flags & (FILTER | EXTRA_FIELD) != 0 {
        return Err(corrupt("it has a filter or an extra field, which Linux does not read either"));
    }
    // The file's mode and time, its name, and the header's checksum.
    bytes(input, if is_long { 12 } else { 8 })?;
    let name = number(input, 1)?;
    bytes(input, name + 4)?;
    Ok(flags)
}

pub(crate) fn unpack(input: &mut dyn Source, output: &mut dyn Write) -> io::Result<()> {
    let flags = header(input)?;
    while let size @ 1.. = number(input, 4)? {
        let packed_size = number(input, 4)?;
        if size > LARGEST_BLOCK || packed_size > size {
            return Err(corrupt("a block has an impossible size"));
        }
        let mut checksum = |flag| (flags & flag != 0).then(|| number(input, 4)).transpose();
        let (adler, crc) = (checksum(PLAIN_ADLER)?, checksum(PLAIN_CRC)?);
        // A block that would not shrink is stored as it is.
        let plain = if packed_size == size {
            bytes(input, size)?
        } else {
            checksum(PACKED_ADLER).and(checksum(PACKED_CRC))?;
            let mut plain = vec![0; size as usize];
            match lzokay::decompress::decompress(&bytes(input, packed_size)?, &mut plain) {
                Ok(length) if length == plain.len() => plain,
                _ => return Err(corrupt("a block cannot be decoded")),
            }
        };
        if adler.is_some_and(|sum| sum != adler2::adler32_slice(&plain))
            || crc.is_some_and(|sum| sum != crc32fast::hash(&plain))
        {
            return Err(corrupt("a block fails its checksum"));
        }
        output.write_all(&plain)?;
    }
    Ok(())
}
