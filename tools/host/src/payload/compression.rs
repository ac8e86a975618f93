//! Unpacks the formats that Linux uses, up to a limit: gzip here, and the others through the host's programs.

use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::thread;

use anyhow::{Context, Result, bail, ensure};
use flate2::bufread::GzDecoder;

use super::{MIB, word};

/// How much is unpacked before a gzip file's own claim about its size is believed. A file that was cut short ends in
/// junk instead of a size, and a small one should be called truncated.
const TRIAL: u64 = 8 * MIB;
/// DEFLATE cannot shrink anything by more than this.
const BEST_RATIO: u64 = 1032;

/// A compressed format.
pub(super) struct Format {
    magic: &'static [u8],
    /// The program that unpacks it, and its options.
    program: &'static [&'static str],
}

const GZIP: &[u8] = b"\x1f\x8b\x08";
const XZ: &[u8] = b"\xfd7zXZ\0";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";
const FORMATS: [Format; 8] = [
    Format { magic: GZIP, program: &["gzip"] },
    Format { magic: XZ, program: &["xz"] },
    Format { magic: b"\x5d\0\0", program: &["xz", "--format=lzma"] },
    Format { magic: ZSTD, program: &["zstd"] },
    Format { magic: b"BZh", program: &["bzip2"] },
    Format { magic: b"\x02\x21\x4c\x18", program: &["lz4"] },
    Format { magic: b"\x04\x22\x4d\x18", program: &["lz4"] },
    Format { magic: b"\x89LZO\0", program: &["lzop"] },
];

impl Format {
    /// The format that `bytes` start in, if they are compressed.
    pub(super) fn of(bytes: &[u8]) -> Option<&'static Self> {
        FORMATS.iter().find(|format| bytes.starts_with(format.magic))
    }

    /// Unpacks the start of `input`, and leaves it at whatever follows.
    pub(super) fn unpack(&self, input: &mut &[u8], limit: u64) -> Result<Vec<u8>> {
        let too_large = format!("it unpacks past the limit of {} MiB", limit / MIB);
        ensure!(xz_size(input).or(zstd_size(input)).is_none_or(|size| size <= limit), too_large);
        let mut output = Vec::new();
        if self.magic == GZIP {
            while input.starts_with(GZIP) && output.len() as u64 <= limit {
                gunzip(input, limit, &mut output)?;
            }
        } else {
            self.filter(std::mem::take(input), limit, &mut output)?;
        }
        ensure!(output.len() as u64 <= limit, too_large);
        ensure!(!output.is_empty(), "it is empty once unpacked");
        Ok(output)
    }

    fn filter(&self, input: &[u8], limit: u64, output: &mut Vec<u8>) -> Result<()> {
        let program = self.program[0];
        let mut command = Command::new(program);
        command.args(&self.program[1..]).arg("-dc").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().with_context(|| format!("unpacking it needs the {program} program"))?;
        let (mut feed, unpacked) = child.stdin.take().zip(child.stdout.take()).context("a child without pipes")?;
        thread::scope(|scope| {
            scope.spawn(move || feed.write_all(input));
            unpacked.take(limit + 1).read_to_end(output)
        })?;
        let succeeded = child.wait()?.success();
        ensure!(succeeded || output.len() as u64 > limit, "the {program} data is truncated or corrupt");
        Ok(())
    }
}

fn gunzip(input: &mut &[u8], limit: u64, output: &mut Vec<u8>) -> Result<()> {
    let claimed = u64::from(word(input, input.len().saturating_sub(4)).unwrap_or(0));
    let claims_too_much = claimed > limit && claimed <= input.len() as u64 * BEST_RATIO;
    let room = if claims_too_much { TRIAL.min(limit) } else { limit - output.len() as u64 };
    match GzDecoder::new(input).take(room + 1).read_to_end(output) {
        Ok(length) if claims_too_much && length as u64 > room => {
            bail!("it is truncated, or it unpacks past the limit of {} MiB", limit / MIB)
        }
        Ok(_) => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => bail!("the gzip data is truncated"),
        Err(error) => bail!("the gzip data is truncated or corrupt ({error})"),
    }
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
