//! What travels to the loader.
//!
//! A frame is a line of base64 with the top bit of every byte set, which is how the kernel tells it from a key. The
//! sender waits for the answer to each. Frames are short, so that no vCPU stands still for long while one is served.

use arrayvec::ArrayVec;
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;

/// The most bytes of an image in one frame.
pub const MAX_DATA: usize = 47;
/// The most zeros that one frame stands for.
pub const MAX_ZEROS: u32 = 8192;
/// The checksum of every frame from `Begin` up to `Install`, as decoded.
pub static CHECKSUM: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

pub(crate) const MARK: u8 = 0x80;
/// Ends a frame. On its own it ends whatever part of one came before.
pub const END: u8 = MARK | b'\n';

/// A frame before it is encoded: its kind, and what follows that.
pub type Payload = ArrayVec<u8, { MAX_DATA + 1 }>;
/// A frame as it travels, with its end.
pub type Line = ArrayVec<u8, { (MAX_DATA + 1).div_ceil(3) * 4 + 1 }>;

/// One step of a replacement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frame<'a> {
    /// Start on a service, and forget any earlier start. The answer says where its bank is.
    Begin {
        /// Its index.
        service: u8,
        /// Refuse a successor that does not take the old service's state.
        needs_state: bool,
    },
    /// The next bytes of the bank, at most [`MAX_DATA`].
    Data(&'a [u8]),
    /// The next so many are zero, at most [`MAX_ZEROS`].
    Zeros(u32),
    /// The bank is full: put it in place, if this is the right [`CHECKSUM`].
    Install(u32),
}

impl<'a> Frame<'a> {
    /// Its bytes, for the checksum.
    pub fn payload(self) -> Payload {
        let join = |head: &[u8], tail: &[u8]| head.iter().chain(tail).copied().collect();
        match self {
            Self::Begin { service, needs_state } => join(b"B", &[service, needs_state.into()]),
            Self::Data(bytes) => join(b"D", bytes),
            Self::Zeros(count) => join(b"Z", &count.to_le_bytes()),
            Self::Install(checksum) => join(b"I", &checksum.to_le_bytes()),
        }
    }

    /// What to send.
    pub fn line(self) -> Line {
        let mut text = [0; _];
        let length = BASE64.encode_slice(self.payload(), &mut text).expect("a line holds any payload");
        let mut line = Line::from(text.map(|byte| byte | MARK));
        line.truncate(length);
        line.push(END);
        line
    }

    /// The reverse of [`Frame::payload`].
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        match *payload {
            [b'B', service, needs_state @ (0 | 1)] => Some(Self::Begin { service, needs_state: needs_state != 0 }),
            [b'D', ref bytes @ ..] => Some(Self::Data(bytes)),
            [b'Z', a, b, c, d] => Some(u32::from_le_bytes([a, b, c, d])).filter(|&it| it <= MAX_ZEROS).map(Self::Zeros),
            [b'I', a, b, c, d] => Some(Self::Install(u32::from_le_bytes([a, b, c, d]))),
            _ => None,
        }
    }
}

/// The payload of a line that has lost its marks and its end.
pub(crate) fn decode(text: &[u8]) -> Option<Payload> {
    let mut payload = Payload::from([0; _]);
    let length = BASE64.decode_slice(text, &mut payload).ok()?;
    payload.truncate(length);
    Some(payload)
}
