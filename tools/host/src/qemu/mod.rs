//! The parts of QEMU's command line that boards write alike.

mod devices;
mod drives;
mod properties;

use std::path::Path;
use std::process::Command;

use baton_hal::board::Board;

use crate::settings::{Devices, Emulation};
pub(crate) use drives::{attach_virtio_disk, insert_card};
pub(crate) use properties::Properties;

/// The command that runs `emulator`, but for its machine and the character devices `console` and `log`.
pub(crate) fn command(
    emulator: &Path,
    board: &Board,
    emulation: &Emulation,
    devices: &Devices,
    folder: &Path,
) -> Command {
    let mut qemu = Command::new(emulator);
    let dram_mebibytes = board.memory.dram_size >> 20;
    qemu.args(["-nodefaults", "-no-user-config", "-display", "none", "-m", &dram_mebibytes.to_string()]);
    qemu.args(["-serial", "chardev:console"]);
    // With no monitor, the firmware's UART is not one of the machine's own.
    if board.has_secure_image() {
        qemu.args(["-serial", "chardev:log"]);
    }
    if emulation.is_deterministic() {
        qemu.args(["-icount", "shift=4,sleep=off", "-rtc", "base=2020-01-01,clock=vm"]);
    }
    if emulation.no_reboot {
        qemu.arg("-no-reboot");
    }
    devices::attach(&mut qemu, devices);
    // QEMU puts a disk's overlay here.
    qemu.env("TMPDIR", folder);
    qemu
}
