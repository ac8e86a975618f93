//! How each board is emulated: which QEMU, and with what command line.

mod arguments;
mod devices;
mod interface;
mod orangepi_pc;
mod ve;
mod virt;

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use baton_hal::board::Board;

pub use crate::boards::DiskDriver;
use crate::image::Image;
use crate::options::RunOptions;
pub use interface::Machine;
pub(crate) use ve::MODEL_REPORT;

const MACHINES: [&dyn Machine; 3] = [&ve::Ve, &virt::Virt, &orangepi_pc::OrangePiPc];

/// The machine that emulates `board`.
pub fn of(board: &Board) -> &'static dyn Machine {
    MACHINES.into_iter().find(|machine| machine.board().name == board.name).expect("every board has a machine")
}

/// The emulator's command, which still lacks the character devices `console` and `log`.
pub(crate) fn command(emulator: &Path, options: &RunOptions, image: &Image, folder: &Path) -> Result<Command> {
    let board = options.system.board;
    let mut qemu = Command::new(emulator);
    let dram_mebibytes = board.memory.dram_size >> 20;
    qemu.args(["-nodefaults", "-no-user-config", "-display", "none", "-m", &dram_mebibytes.to_string()]);
    qemu.args(["-serial", "chardev:console", "-serial", "chardev:log"]);
    if options.emulator.is_deterministic() {
        qemu.args(["-icount", "shift=4,sleep=off", "-rtc", "base=2020-01-01,clock=vm"]);
    }
    if options.emulator.no_reboot {
        qemu.arg("-no-reboot");
    }
    of(board).configure(&mut qemu, options, image, folder)?;
    devices::attach(&mut qemu, &options.devices);
    // QEMU puts a disk's overlay here.
    qemu.env("TMPDIR", folder);
    Ok(qemu)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_board_has_a_machine() {
        for board in baton_hal::board::BOARDS {
            assert_eq!(of(board).board().name, board.name);
            assert!(of(board).disk_driver().device.starts_with("/dev/"));
        }
    }
}
