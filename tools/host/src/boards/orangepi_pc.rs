//! A stock QEMU's `orangepi-pc` machine. It is given a card and nothing else.

use std::process::Command;

use anyhow::Result;
use baton_hal::board;

use super::description::{Console, DiskDriver, HostBoard, Launch};
use super::medium::UBootCard;
use crate::card::Spare;
use crate::settings::{Cores, Target};
use crate::{emulator, qemu};

pub(super) const ORANGEPI_PC: HostBoard = HostBoard {
    hardware: &board::ORANGEPI_PC,
    cores: Cores { big: 2, little: 2 },
    most_cores: 4,
    target: Target::A7,
    features: &[],
    native_rom: None,
    console: Console { device: "ttyS0", options: ",115200", resizer: None },
    disk: DiskDriver { modules: &["mmc_block", "sunxi_mmc"], device: "/dev/mmcblk0" },
    medium: &CARD,
    emulator: emulator::stock,
    launch,
};

/// Debian has no U-Boot for the Orange Pi PC. This board has the same chip, and the emulator takes any DRAM settings.
const CARD: UBootCard = UBootCard {
    u_boot: ("u-boot-sunxi", "usr/lib/u-boot/nanopi_neo/u-boot-sunxi-with-spl.bin"),
    caveat: Some("this U-Boot has the NanoPi NEO's DRAM settings; for a real board, pass its own as --u-boot"),
};

fn launch(qemu: &mut Command, &Launch { content, folder, .. }: &Launch) -> Result<()> {
    // QEMU's counter would otherwise not run at the chip's rate.
    qemu.args(["-M", "orangepi-pc", "-cpu", &format!("cortex-a7,cntfrq={}", content.board.counter_frequency)]);
    let spare = if content.guest.keep_writes { Spare::BeforeDisk } else { Spare::AtEnd };
    qemu::insert_card(qemu, content.guest, CARD.card(content)?.parts(spare, folder)?, folder)
}
