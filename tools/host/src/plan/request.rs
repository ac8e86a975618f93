//! What a command asks for.

use std::path::PathBuf;

use crate::boards::{self, HostBoard};
use crate::settings::{Cluster, Cpus, Devices, Emulation, Firmware, Guest, Mode, Supervision, Topology};

/// A run as it was asked for. Nothing in it has been checked, and no file has been read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The board.
    pub board: HostBoard,
    /// Its cores, and how they are used.
    pub cpus: Cpus,
    /// Baton itself.
    pub firmware: Firmware,
    /// What runs on that.
    pub guest: Guest,
    /// The devices that the guest only has when they are asked for.
    pub devices: Devices,
    /// How the board is emulated.
    pub emulation: Emulation,
    /// What the host does meanwhile.
    pub supervision: Supervision,
    /// The files that the command itself will write, which must not be inputs of the run.
    pub outputs: Vec<PathBuf>,
}

impl Request {
    /// The default run on `board`.
    pub fn on(board: HostBoard) -> Self {
        let HostBoard { cores, target, .. } = board;
        Self {
            board,
            cpus: Cpus { cores, mode: Mode::Switch, boot_cluster: Cluster::Big, target, topology: Topology::Uniform },
            firmware: Firmware::default(),
            guest: Guest::default(),
            devices: Devices::default(),
            emulation: Emulation::default(),
            supervision: Supervision::default(),
            outputs: Vec::new(),
        }
    }

    /// The services whose crates can be watched, and their folders.
    pub(super) fn crates(&self) -> impl Iterator<Item = &(String, PathBuf)> {
        self.firmware.services.iter().filter(|(name, path)| path.is_dir() && name != baton_system::POWER)
    }
}

impl Default for Request {
    fn default() -> Self {
        Self::on(boards::DEFAULT)
    }
}
