//! How the value of each option is read.

use std::time::Duration;

use baton_hal::board::{Board, MAX_GUEST_RAM};
use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser, ValueParserFactory};

use crate::boards::{self, HostBoard};
use crate::settings::{FIRST_VNC_PORT, ProfileFile, number};

/// The address of an ARM instruction.
pub(super) fn address(text: &str) -> Result<u32, &'static str> {
    Some(number(text)?).filter(|address| address % 4 == 0).ok_or("expected a multiple of 4")
}

/// A size such as `512M` or `1GiB`, in MiB, or else not a number. A bare number is in MiB, as for QEMU.
fn mebibytes(text: &str) -> f64 {
    let (amount, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let mebibytes_per_unit = match unit.to_lowercase().as_str() {
        "k" | "kb" | "kib" => 1.0 / 1024.0,
        "" | "m" | "mb" | "mib" => 1.0,
        "g" | "gb" | "gib" => 1024.0,
        _ => f64::NAN,
    };
    amount.trim().parse().unwrap_or(f64::NAN) * mebibytes_per_unit
}

/// Reads the size of a disk, in bytes.
pub fn disk_size(text: &str) -> Result<u64, &'static str> {
    const MOST: f64 = (1 << 20) as f64;
    let size = Some(mebibytes(text)).filter(|size| (1.0..=MOST).contains(size) && size.fract() == 0.0);
    size.map(|size| (size as u64) << 20).ok_or("expected a whole number of MiB up to 1024G, such as 512M or 4G")
}

/// The size of the guest's RAM, in bytes.
pub(super) fn memory(text: &str) -> Result<u32, String> {
    let mebibytes = mebibytes(text);
    let most = MAX_GUEST_RAM >> 20;
    if mebibytes > most.into() {
        Err(format!("the most is {most}M, which is 2 GiB less the firmware"))
    } else if mebibytes >= 1.0 && mebibytes.fract() == 0.0 {
        Ok((mebibytes as u32) << 20)
    } else {
        Err("expected a whole number of MiB, such as 512M or 1G".to_owned())
    }
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a number of seconds above 0")
}

/// `KEY=VALUE`, split at the first `=`.
pub fn assignment<T: for<'a> From<&'a str>>(text: &str) -> Result<(String, T), &'static str> {
    let is_key =
        |key: &str| !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    match text.split_once('=') {
        Some((key, value)) if is_key(key) && !value.is_empty() => Ok((key.to_owned(), value.into())),
        _ => Err("expected a name, `=` and a value"),
    }
}

/// Reads a Debian package's name, which apt could not take for an option or a pattern.
pub fn package(text: &str) -> Result<String, &'static str> {
    let plain = |character: char| character.is_ascii_lowercase() || character.is_ascii_digit();
    let valid = text.starts_with(plain) && text.chars().all(|character| plain(character) || "+-.".contains(character));
    valid.then(|| text.to_owned()).ok_or("expected the name of a Debian package")
}

pub(super) fn vnc_port(text: &str) -> Result<u16, &'static str> {
    text.parse().ok().filter(|&port| port >= FIRST_VNC_PORT).ok_or("expected a port from 5900 up")
}

/// Reads the name of a board.
pub fn host_board() -> impl TypedValueParser<Value = HostBoard> {
    PossibleValuesParser::new(boards::ALL.iter().map(HostBoard::name))
        .try_map(|name| HostBoard::named(&name).ok_or("no such board"))
}

/// The same, for the firmware's side of it.
pub fn board() -> impl TypedValueParser<Value = &'static Board> {
    host_board().map(|board| board.hardware())
}

/// For `default_value_ifs`: gives an option each board's own default.
pub fn by_board(default: fn(&HostBoard) -> String) -> Vec<(&'static str, &'static str, &'static str)> {
    boards::ALL.iter().map(|board| ("board", board.name(), &*default(board).leak())).collect()
}

impl ValueParserFactory for ProfileFile {
    type Parser = clap::builder::ValueParser;

    fn value_parser() -> Self::Parser {
        PathBufValueParser::new().try_map(Self::named).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        for text in ["1536", "1536M", "1536m", "1536 MiB", "1.5G", "1.5GB", "1572864K"] {
            assert_eq!(memory(text), Ok(1536 << 20), "{text}");
        }
        assert_eq!(memory("2040M"), Ok(MAX_GUEST_RAM));
        assert!(memory("2G").unwrap_err().contains("2040M"));
        for bad in ["", "0", "-1M", "M", "1.3M", "12Q", "inf", "NaN", "4096G"] {
            assert!(memory(bad).is_err(), "{bad}");
        }
    }
}
