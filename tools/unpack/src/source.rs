//! Where packed data comes from.

use std::io::{self, BufRead, Read, Seek};

/// Packed data. Some formats only show where they end by what comes next, so it must be able to step back.
pub trait Source: BufRead + Seek {}

impl<T: BufRead + Seek> Source for T {}

/// Up to `length` of the next bytes, which stay unread.
pub(crate) fn peek(input: &mut dyn Source, length: u64) -> io::Result<Vec<u8>> {
    let mut next = Vec::new();
    input.take(length).read_to_end(&mut next)?;
    input.seek_relative(-(next.len() as i64))?;
    Ok(next)
}

/// The next `length` bytes. Memory is only taken for those that are there, whatever a header claims.
pub(crate) fn bytes(input: &mut dyn Source, length: u32) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    Strict(input).take(length.into()).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A source that must not run out. Some decoders take the end of their input for the end of a stream.
pub(crate) struct Strict<'a>(pub &'a mut dyn Source);

impl Read for Strict<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(corrupt("it ends too soon")),
            length => Ok(length),
        }
    }
}

pub(crate) fn corrupt(cause: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.to_string())
}
