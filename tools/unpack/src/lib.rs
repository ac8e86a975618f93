//! Unpacks the compressed formats that Linux and boot loaders use.
//!
//! The decoders are generic, so they are compiled as part of whichever crate names them. This is a crate of its own
//! so that a debug build of `baton` can optimise them, and nothing else.

#![forbid(unsafe_code)]

mod lz4;
mod lzop;
mod source;
mod zstd;

use std::fmt;
use std::io::{self, Write};

use lzma_rust2::{LzmaReader, XzReader};

pub use source::Source;
use source::{Strict, peek};

/// The most memory that a header may ask an LZMA decoder for, in KiB. `xz -9` asks for 65 MiB.
const LZMA_MEMORY: u32 = 1 << 20;

/// A compressed format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// gzip.
    Gzip,
    /// xz.
    Xz,
    /// What came before xz.
    Lzma,
    /// Zstandard.
    Zstd,
    /// bzip2.
    Bzip2,
    /// LZ4 in frames, as the `lz4` program writes it.
    Lz4,
    /// LZ4 as `lz4 -l` writes it, which is the only kind that Linux reads.
    Lz4Legacy,
    /// LZO, as the `lzop` program writes it.
    Lzop,
}

const MAGIC: [(&[u8], Format); 9] = [
    (b"\x1f\x8b\x08", Format::Gzip),
    (b"\xfd7zXZ\0", Format::Xz),
    (b"\x5d\0\0", Format::Lzma),
    (b"\x28\xb5\x2f\xfd", Format::Zstd),
    // The frame of metadata that `pzstd` puts before each of its own.
    (b"\x50\x2a\x4d\x18", Format::Zstd),
    (b"BZh", Format::Bzip2),
    (b"\x04\x22\x4d\x18", Format::Lz4),
    (&lz4::LEGACY_MAGIC, Format::Lz4Legacy),
    (&lzop::MAGIC, Format::Lzop),
];
const LONGEST_MAGIC: u64 = lzop::MAGIC.len() as u64;

impl Format {
    /// The format that `bytes` start in, if they are compressed.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        MAGIC.into_iter().find(|(magic, _)| bytes.starts_with(magic)).map(|(_, format)| format)
    }

    /// Unpacks all the streams of this format that stand end to end, and leaves `input` at whatever follows them.
    pub fn unpack(self, input: &mut dyn Source, output: &mut dyn Write) -> io::Result<()> {
        loop {
            self.unpack_stream(input, output)?;
            if Self::of(&peek(input, LONGEST_MAGIC)?) != Some(self) {
                return Ok(());
            }
        }
    }

    /// Unpacks one stream, and leaves `input` at whatever follows it.
    pub fn unpack_stream(self, input: &mut dyn Source, output: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Gzip => io::copy(&mut flate2::bufread::GzDecoder::new(input), output).map(drop),
            Self::Bzip2 => io::copy(&mut bzip2::bufread::BzDecoder::new(input), output).map(drop),
            Self::Xz => io::copy(&mut XzReader::new_mem_limit(Strict(input), false, LZMA_MEMORY), output).map(drop),
            Self::Lzma => {
                let mut decoder = LzmaReader::new_mem_limit(input, LZMA_MEMORY, None)?;
                io::copy(&mut decoder, output)?;
                let (input, read_ahead) = decoder.into_parts();
                input.seek_relative(-(read_ahead.len() as i64))
            }
            Self::Zstd => zstd::unpack(input, output),
            Self::Lz4 => lz4::unpack_frame(input, output),
            Self::Lz4Legacy => lz4::unpack_legacy(input, output),
            Self::Lzop => lzop::unpack(input, output),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Gzip => "gzip",
            Self::Xz => "xz",
            Self::Lzma => "lzma",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
            Self::Lz4 | Self::Lz4Legacy => "lz4",
            Self::Lzop => "lzop",
        })
    }
}
