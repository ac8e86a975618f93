//! Unpacks a file in memory, up to a limit.

use std::io::{self, Cursor, Write};

use anyhow::{Result, bail, ensure};
use baton_unpack::Format;

use super::bytes::{MIB, word};

/// How much is unpacked before a gzip file's own claim about its size is believed. A file that was cut short ends in
/// junk instead of a size, and a small one should be called truncated.
const TRIAL: u64 = 8 * MIB;
/// DEFLATE cannot shrink anything by more than this.
const BEST_RATIO: u64 = 1032;

const XZ: &[u8] = b"\xfd7zXZ\0";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";

/// Unpacks the start of `input`, and leaves it at whatever follows.
pub(super) fn unpack(format: Format, input: &mut &[u8], limit: u64) -> Result<Vec<u8>> {
    let too_large = format!("it unpacks past the limit of {} MiB", limit / MIB);
    ensure!(xz_size(input).or(zstd_size(input)).is_none_or(|size| size <= limit), too_large);
    let claims_too_much = format == Format::Gzip && gzip_size(input).is_some_and(|size| size > limit);
    let mut output = Bounded { bytes: Vec::new(), limit: if claims_too_much { TRIAL.min(limit) } else { limit } };
    let mut cursor = Cursor::new(*input);
    match format.unpack(&mut cursor, &mut output) {
        Ok(()) => ensure!(!output.bytes.is_empty(), "it is empty once unpacked"),
        Err(error) => match error.kind() {
            io::ErrorKind::FileTooLarge if claims_too_much => bail!("it is truncated, or {too_large}"),
            io::ErrorKind::FileTooLarge => bail!(too_large),
            _ => bail!("the {format} data is truncated or corrupt ({error})"),
        },
    }
    *input = &input[cursor.position() as usize..];
    Ok(output.bytes)
}

struct Bounded {
    bytes: Vec<u8>,
    limit: u64,
}

impl Write for Bounded {
    fn write(&mut self, more: &[u8]) -> io::Result<usize> {
        if (self.bytes.len() + more.len()) as u64 > self.limit {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.bytes.write(more)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The unpacked size that a gzip file ends with, if it could be true.
fn gzip_size(file: &[u8]) -> Option<u64> {
    word(file, file.len().checked_sub(4)?).map(u64::from).filter(|&size| size <= file.len() as u64 * BEST_RATIO)
}

/// The unpacked size of an xz file's last stream, from the index before its footer.
fn xz_size(file: &[u8]) -> Option<u64> {
    let (body, footer) = file.strip_prefix(XZ)?.strip_suffix(b"YZ")?.split_last_chunk::<10>()?;
    let index = body.get(body.len().checked_sub((word(footer, 4)? as usize + 1) * 4)?..)?;
    // After a zero come a count, and two sizes for each block, seven bits to a byte.
    let decode = |bytes: &[u8]| bytes.iter().rev().fold(0, |value: u64, byte| value << 7 | u64::from(byte & 0x7f));
    let mut numbers = index.strip_prefix(&[0])?.split_inclusive(|byte| byte & 0x80 == 0).map(decode);
    let blocks = numbers.next()? as usize;
    Some(numbers.skip(1).step_by(2).take(blocks).fold(0, u64::saturating_add))
}

/// The unpacked size of a zstd file's first frame, if its header gives one that needs four bytes or more.
fn zstd_size(file: &[u8]) -> Option<u64> {
    let (descriptor, rest) = file.strip_prefix(ZSTD)?.split_first()?;
    let (window, dictionary) = (usize::from(descriptor & 0x20 == 0), [0, 1, 2, 4][usize::from(descriptor & 3)]);
    let size = rest.get(window + dictionary..)?.get(..[0, 0, 4, 8][usize::from(descriptor >> 6)])?;
    Some(size.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_without_unpacking() {
        let index = b"\0\x02\x10\x80\x80\x40\x10\x05crc!";
        assert_eq!(xz_size(&[XZ, b"blocks", index, b"crc!\x02\0\0\0\0\x04YZ"].concat()), Some(MIB + 5));
        assert_eq!(zstd_size(&[ZSTD, b"\x84\x58\0\0\0\x40"].concat()), Some(1 << 30));
    }
}
