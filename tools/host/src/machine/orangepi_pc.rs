//! A stock QEMU's `orangepi-pc` machine. It is given a card and nothing else.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use baton_hal::board::{Board, ORANGEPI_PC};

use super::arguments;
use super::interface::Machine;
use crate::image::Image;
use crate::options::RunOptions;
use crate::{card, emulator};

pub(super) struct OrangePiPc;

impl Machine for OrangePiPc {
    fn board(&self) -> &'static Board {
        &ORANGEPI_PC
    }

    fn emulator(&self) -> Result<PathBuf> {
        emulator::stock()
    }

    fn configure(&self, qemu: &mut Command, options: &RunOptions, image: &Image, folder: &Path) -> Result<()> {
        // QEMU's counter would otherwise not run at the chip's rate.
        qemu.args(["-M", "orangepi-pc", "-cpu", &format!("cortex-a7,cntfrq={}", ORANGEPI_PC.counter_frequency)]);
        let parts = card::parts(options, image, card::Spare::BeforeDisk, folder)?;
        qemu.arg("-drive").arg(arguments::card(options, parts, folder)?);
        Ok(())
    }
}
