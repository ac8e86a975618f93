//! Replaces a service while the guest runs.
//!
//! The host links the successor, as it links everything, and sends it over the firmware's UART. The loader service
//! receives it and the kernel installs it, so nothing here needs an emulator.

pub mod control;
pub mod watch;

use std::path::Path;

use anyhow::{Context, Result, bail};
use baton_loader::frame::{CHECKSUM, Frame, MAX_DATA, MAX_ZEROS};
use baton_loader::{INSTALLED, OK, READY};
use baton_system::{Program, System};

use crate::{Refusal, refuse};

/// A shorter run of zeros is sent as data, where it costs less than a frame of its own.
const FEWEST_ZEROS: usize = 24;

/// The way to the loader.
pub trait Channel {
    /// Sends one frame, and waits for its answer.
    fn exchange(&mut self, frame: Frame) -> Result<String>;
    /// Is told that the next frame will start `program`.
    fn announce(&mut self, _program: &Program) {}
}

/// What a running system was linked from.
#[derive(Clone, Debug)]
pub struct Running {
    /// Its manifest.
    pub system: System,
    /// The size of the guest's RAM.
    pub memory: u32,
}

impl Running {
    /// Puts the ELF at `elf` in the place of the service `name`. After any error, the old one is still running.
    pub fn swap(&self, name: &str, elf: &Path, channel: &mut dyn Channel) -> Result<()> {
        let index = self.system.replaceable(name).map_err(Refusal::of)?;
        let program = Program::open(name, elf).map_err(Refusal::of)?;

        let mut checksum = CHECKSUM.digest();
        let mut send = |frame: Frame| {
            checksum.update(&frame.payload());
            channel.exchange(frame)
        };
        let answer = send(Frame::Begin { service: index as u8, needs_state: self.system.needs_state(name) })?;
        let address = answer.strip_prefix(READY).and_then(|address| address.parse().ok());
        let address =
            address.filter(|&address| self.system.board().memory.firmware_ram.contains(address)).context(answer)?;
        for frame in frames(&self.system.link_bank(&program, address, self.memory).map_err(Refusal::of)?) {
            match send(frame)? {
                answer if answer == OK => {}
                why => bail!("the firmware did not take the new `{name}`: {why}"),
            }
        }

        channel.announce(&program);
        match channel.exchange(Frame::Install(checksum.finalize()))? {
            answer if answer == INSTALLED => Ok(()),
            why => refuse!("the firmware refused the new `{name}`: {why}"),
        }
    }
}

fn frames(mut bytes: &[u8]) -> impl Iterator<Item = Frame<'_>> {
    std::iter::from_fn(move || {
        let zeros = bytes.iter().take(MAX_ZEROS as usize).take_while(|&&byte| byte == 0).count();
        let (taken, rest) = bytes.split_at(if zeros >= FEWEST_ZEROS { zeros } else { bytes.len().min(MAX_DATA) });
        bytes = rest;
        match zeros {
            FEWEST_ZEROS.. => Some(Frame::Zeros(zeros as u32)),
            _ => (!taken.is_empty()).then_some(Frame::Data(taken)),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_stand_for_every_byte_once() {
        let bank = [&[7; 100][..], &[0; 20_000], &[1], &[0; 5], &[2; 50], &[0; 3]].concat();
        let expand = |frame| match Frame::parse(&Frame::payload(frame)).unwrap() {
            Frame::Data(bytes) => bytes.to_vec(),
            Frame::Zeros(count) => vec![0; count as usize],
            other => panic!("{other:?}"),
        };
        assert_eq!(Vec::from_iter(frames(&bank).flat_map(expand)), bank);
        assert_eq!(frames(&bank).count(), 8);
    }
}
