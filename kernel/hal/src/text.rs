//! Text for the firmware's UART.

use core::fmt;
use ipc::abi::{self, MAX_TEXT};

/// Displays as its text. A `str` could also be padded, which takes a kilobyte of code in each program that shows one.
#[derive(Clone, Copy)]
pub struct Plain<'a>(pub &'a str);

impl fmt::Display for Plain<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.0)
    }
}

/// A service's text, made safe to print: it cannot end a line and so forge a record.
pub struct Text([u8; MAX_TEXT]);

impl Text {
    /// The first `length` of `bytes`.
    #[inline(never)]
    pub fn new(mut bytes: [u8; MAX_TEXT], length: u32) -> Self {
        for (index, byte) in (0..).zip(&mut bytes) {
            match *byte {
                _ if index >= length => *byte = 0,
                b'"' => *byte = b'\'',
                other if other.is_ascii_control() => *byte = b' ',
                _ => {}
            }
        }
        Self(bytes)
    }

    /// As much of it as is UTF-8.
    pub fn plain(&self) -> Plain<'_> {
        Plain(abi::text(&self.0))
    }
}
