//! Tells apart the three who write to a board's only UART: the boot loader, the firmware and the guest.

use std::mem::take;

use baton_tables::shared_uart::{BOOT, MARK, OFF, RESET};

use crate::card::FAILURE;

/// How U-Boot says that it has stopped for good.
const HANG: &str = "### ERROR ###";
/// Longer than any line of the firmware's. It bounds what a guest that prints the mark can hide.
const LONGEST_LINE: usize = 1024;

/// A stretch of the UART's output.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Part {
    Loader(Vec<u8>),
    /// The boot loader has given up.
    Stuck,
    /// It has started the firmware.
    Boot,
    /// A line, as the firmware would write it to a UART of its own.
    Firmware(String),
    Guest(Vec<u8>),
    /// The firmware has stopped for good.
    Off,
    /// It has asked for a reset, which the emulator cannot do by itself.
    Reset,
}

#[derive(Default)]
pub(super) struct SharedUart {
    has_booted: bool,
    /// What is, or may be, the start of a line of the firmware's.
    held: Vec<u8>,
    /// The boot loader's line so far.
    loaders_line: Vec<u8>,
}

impl SharedUart {
    pub(super) fn split(&mut self, bytes: &[u8]) -> Vec<Part> {
        let (mark, mut parts) = (MARK.as_bytes(), Vec::new());
        for &byte in bytes {
            self.held.push(byte);
            if self.held.starts_with(mark) && (byte == b'\n' || self.held.len() > LONGEST_LINE) {
                let line = String::from_utf8_lossy(take(&mut self.held)[mark.len()..].trim_ascii_end()).into_owned();
                parts.push(self.line(line));
            }
            while !mark.starts_with(&self.held) && !self.held.starts_with(mark) {
                let byte = self.held.remove(0);
                self.pass(byte, &mut parts);
            }
        }
        parts
    }

    /// What is still held back when the run ends.
    pub(super) fn rest(&mut self) -> Vec<u8> {
        Some(take(&mut self.held)).filter(|held| !held.starts_with(MARK.as_bytes())).unwrap_or_default()
    }

    fn line(&mut self, line: String) -> Part {
        match line.split(' ').next() {
            Some(BOOT) => {
                self.has_booted = true;
                Part::Boot
            }
            Some(OFF) => Part::Off,
            Some(RESET) => {
                self.has_booted = false;
                Part::Reset
            }
            _ => Part::Firmware(line),
        }
    }

    fn pass(&mut self, byte: u8, parts: &mut Vec<Part>) {
        match (parts.last_mut(), self.has_booted) {
            (Some(Part::Guest(bytes)), true) | (Some(Part::Loader(bytes)), false) => bytes.push(byte),
            (_, true) => parts.push(Part::Guest(vec![byte])),
            (_, false) => parts.push(Part::Loader(vec![byte])),
        }
        if byte == b'\n' {
            let line = take(&mut self.loaders_line);
            parts.extend([FAILURE, HANG].iter().any(|words| line.starts_with(words.as_bytes())).then_some(Part::Stuck));
        } else if !self.has_booted && self.loaders_line.len() < LONGEST_LINE {
            self.loaders_line.push(byte);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With each byte of the loader's and the guest's as a part of its own, so that chunks make no difference.
    fn singly(parts: impl IntoIterator<Item = Part>) -> Vec<Part> {
        let spread = |part| match part {
            Part::Loader(bytes) => bytes.into_iter().map(|byte| Part::Loader(vec![byte])).collect(),
            Part::Guest(bytes) => bytes.into_iter().map(|byte| Part::Guest(vec![byte])).collect(),
            other => vec![other],
        };
        parts.into_iter().flat_map(spread).collect()
    }

    #[test]
    fn each_byte_goes_to_its_writer_however_it_arrives() {
        let guest = format!("\x1b_baton:ready\x1b\\{FAILURE}\n@off\n\x1b");
        let input = format!("U-Boot\n{MARK}@boot text=Baton\r\n{guest}{MARK}WARN a: b\r\nc{MARK}@reset\r\n{HANG}\n");
        let expected = singly([
            Part::Loader(b"U-Boot\n".into()),
            Part::Boot,
            Part::Guest(guest.into()),
            Part::Firmware("WARN a: b".into()),
            Part::Guest(b"c".into()),
            Part::Reset,
            Part::Loader(format!("{HANG}\n").into()),
            Part::Stuck,
        ]);
        for chunk in 1..input.len() {
            let mut uart = SharedUart::default();
            assert_eq!(singly(input.as_bytes().chunks(chunk).flat_map(|bytes| uart.split(bytes))), expected);
        }
    }

    #[test]
    fn a_line_that_never_ends_holds_nothing_back_for_long() {
        let parts = SharedUart::default().split(format!("{MARK}@boot\n{MARK}{:2000}", "x").as_bytes());
        assert!(matches!(&parts[..], [Part::Boot, Part::Firmware(_), Part::Guest(rest)] if rest.len() > 900));
    }
}
