//! One Zstandard frame.

use std::io::{self, Write};

use ruzstd::decoding::StreamingDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};

use crate::source::{Source, Strict, bytes, corrupt};

pub(crate) fn unpack(input: &mut dyn Source, output: &mut dyn Write) -> io::Result<()> {
    let mut decoder = match StreamingDecoder::new(Strict(input)) {
        Ok(decoder) => decoder,
        Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
            return bytes(input, length).map(drop);
        }
        Err(error) => return Err(corrupt(error)),
    };
    io::copy(&mut decoder, output)?;
    // The decoder works the checksum out, and leaves comparing it to us.
    let frame = decoder.into_frame_decoder();
    match frame.get_checksum_from_data() {
        stated @ Some(_) if stated != frame.get_calculated_checksum() => Err(corrupt("it fails its checksum")),
        _ => Ok(()),
    }
}
