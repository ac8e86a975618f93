//! A stock QEMU's `virt` machine with `virtualization=on` and no secure world. The emulator itself serves PSCI.

use super::{Board, Device, Memory, Model, Span, VIRT};

const NOWHERE: Span = Span::new(0, 0);

/// QEMU's generic board, entered in HYP mode.
pub const VIRT_PSCI: Board = Board {
    name: "virt-psci",
    memory: Memory { secure_rom: NOWHERE, secure_ram: NOWHERE, ..VIRT.memory },
    // The machine's second UART is the secure world's, so this is a card in PCI slot 1, at I/O port 0x1000.
    log_uart: Device::page("pci-uart", Model::Ns16550, 0x3EFF_1000, &[36]),
    power_devices: &[],
    ..VIRT
};
