//! The host's side of each board, a file for each. The firmware's side is in `kernel/hal/src/board`.

mod description;
mod medium;
mod orangepi_pc;
mod ve;
mod virt;
mod virt_psci;

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::Result;
use baton_hal::board::Board;
use baton_system::System;

use crate::firmware;
pub use description::{DiskDriver, HostBoard};
pub(crate) use description::{Feature, Launch};
pub(crate) use medium::Content;
pub(crate) use ve::MODEL_REPORT;

/// Every board.
pub const ALL: &[HostBoard] = &[ve::VE, virt::VIRT, orangepi_pc::ORANGEPI_PC, virt_psci::VIRT_PSCI];
/// The one that is used when none is named.
pub const DEFAULT: HostBoard = ve::VE;

impl HostBoard {
    /// The board of this name.
    pub fn named(name: &str) -> Option<Self> {
        ALL.iter().copied().find(|board| board.name() == name)
    }

    /// The host's side of `hardware`. It panics if there is no board of that name.
    pub fn of(hardware: &'static Board) -> Self {
        Self { hardware, ..Self::named(hardware.name).expect("every board has a side on the host") }
    }
}

/// Every ELF that a run with the default manifest may load, on any board.
pub fn every_program() -> Result<BTreeSet<PathBuf>> {
    let mut elfs = BTreeSet::new();
    for board in ALL {
        let mut system = System::open(None, board.hardware)?;
        system.add_loader()?;
        elfs.extend(firmware::programs(&system)?.into_iter().map(|program| program.path));
        elfs.extend(board.native_rom()?);
        elfs.extend(board.medium.program()?);
    }
    Ok(elfs)
}
