//! Numbers of bytes, as people write them.

use std::fmt;
use std::str::FromStr;

const UNITS: [(&str, u32); 3] = [("G", 1 << 30), ("M", 1 << 20), ("K", 1 << 10)];

/// A number of bytes. It reads and prints as `64K` or `2M`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size(pub u32);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let upper = text.trim().to_ascii_uppercase();
        let digits = upper.trim_end_matches(|character: char| character.is_ascii_alphabetic());
        let unit = match &upper[digits.len()..] {
            "" | "B" => Some(1),
            suffix => UNITS
                .iter()
                .find(|(letter, _)| matches!(suffix.strip_prefix(letter), Some("" | "B" | "IB")))
                .map(|&(_, unit)| unit),
        };
        let bytes = unit.and_then(|unit| digits.trim_end().parse::<u32>().ok()?.checked_mul(unit));
        bytes.map(Self).ok_or_else(|| format!("`{text}` is not a size below 4G, such as \"64K\" or \"2M\""))
    }
}

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match UNITS.iter().find(|(_, unit)| self.0 != 0 && self.0.is_multiple_of(*unit)) {
            Some((letter, unit)) => write!(formatter, "{}{letter}", self.0 / unit),
            None => write!(formatter, "{} bytes", self.0),
        }
    }
}
