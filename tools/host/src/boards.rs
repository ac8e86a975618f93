//! What the host knows of each board before there is an image to run on it.

use baton_hal::board::{Board, ORANGEPI_PC, VE, VIRT};

/// How Linux reaches a machine's disk.
#[derive(Clone, Copy, Debug)]
pub struct DiskDriver {
    /// The kernel modules that it needs.
    pub modules: &'static [&'static str],
    /// What the disk is then called.
    pub device: &'static str,
}

pub(crate) struct Facts {
    /// Whether it is our model, which can trace, check caches and inject faults.
    pub is_model: bool,
    /// Whether U-Boot starts it, from a card that also holds the disk. Nothing else can then be attached.
    pub boots_from_card: bool,
    /// How many cores it has.
    pub most_cores: u8,
    /// What Linux calls the console, and the options that `console=` needs after that.
    pub console: (&'static str, &'static str),
    pub disk: DiskDriver,
    /// The address of the emulator's third UART, if it has one. It tells the guest the terminal's size.
    pub resizer: Option<u32>,
}

const FACTS: [(&str, Facts); 3] = [
    (
        VE.name,
        Facts {
            is_model: true,
            boots_from_card: false,
            most_cores: 8,
            console: ("ttyAMA0", ""),
            resizer: Some(0x1C0B_0000),
            disk: DiskDriver { modules: &["mmc_block", "armmmci"], device: "/dev/mmcblk0" },
        },
    ),
    (
        VIRT.name,
        Facts {
            is_model: false,
            boots_from_card: false,
            most_cores: 8,
            console: ("ttyAMA0", ""),
            resizer: None,
            disk: DiskDriver { modules: &["virtio_mmio", "virtio_blk"], device: "/dev/vda" },
        },
    ),
    (
        ORANGEPI_PC.name,
        Facts {
            is_model: false,
            boots_from_card: true,
            most_cores: 4,
            console: ("ttyS0", ",115200"),
            resizer: None,
            disk: DiskDriver { modules: &["mmc_block", "sunxi_mmc"], device: "/dev/mmcblk0" },
        },
    ),
];

pub(crate) fn of(board: &Board) -> &'static Facts {
    FACTS.iter().find(|(name, _)| *name == board.name).map(|(_, facts)| facts).expect("every board has its facts")
}
