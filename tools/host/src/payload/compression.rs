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
const FORMATS: [Format; 8] = [
    Format { magic: GZIP, program: &["gzip"] },
    Format { magic: b"\xfd7zXZ\0", program: &["xz"] },
    Format { magic: b"\x5d\0\0", program: &["xz", "--format=lzma"] },
    Format { magic: b"\x28\xb5\x2f\xfd", program: &["zstd"] },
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
        let mut output = Vec::new();
        if self.magic == GZIP {
            while input.starts_with(GZIP) && output.len() as u64 <= limit {
                gunzip(input, limit, &mut output)?;
            }
        } else {
            self.filter(std::mem::take(input), limit, &mut output)?;
        }
        ensure!(output.len() as u64 <= limit, "it unpacks past the limit of {} MiB", limit / MIB);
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
            bail!("it unpacks past the limit of {} MiB, unless it is truncated", limit / MIB)
        }
        Ok(_) => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => bail!("the gzip data is truncated"),
        Err(error) => bail!("the gzip data is truncated or corrupt ({error})"),
    }
}
