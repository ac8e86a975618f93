//! The Orange Pi PC: an Allwinner H3, with four Cortex-A7s and 1 GiB of DRAM. U-Boot starts Baton on it.

use super::{Board, Clusters, Device, Gic, Memory, Model, Pmu, Span};

/// UART 0, the only one on the debug header. The other three share its page.
const UART: Device = Device::page("console", Model::Ns16550, 0x01C2_8000, &[32]);

/// The board, and a stock QEMU's `orangepi-pc`.
pub const ORANGEPI_PC: Board = Board {
    name: "orangepi-pc",
    dram: 0x4000_0000,
    // The chip's SRAM is too small for the secure image, so that is in DRAM too. It comes first, which makes all that
    // U-Boot must load one short range.
    memory: Memory {
        dram_size: 1 << 30,
        most_guest_ram: 1016 << 20,
        secure_rom: Span::new(0x7F80_0000, 0x2_0000),
        firmware_ram: Span::new(0x7F82_0000, 0x70_0000),
        secure_ram: Span::new(0x7FF2_0000, 0xE_0000),
    },
    clusters: Clusters::Split,
    counter_frequency: 24_000_000,
    gic: Gic {
        distributor: 0x01C8_1000,
        cpu: 0x01C8_2000,
        hypervisor: 0x01C8_4000,
        virtual_cpu: 0x01C8_6000,
        // Only the emulator's does. On the chip it costs a few timer interrupts.
        needs_polling: true,
    },
    pmu: Pmu { cores: [152, 153, 154, 155, 152, 153, 154, 155], shown: 136 },
    log_uart: UART,
    tubes: None,
    devices: &[
        UART,
        Device::page("disk", Model::SunxiMmc, 0x01C0_F000, &[92]),
        // The card cannot be driven without it, so it goes by the same name.
        Device::page("disk", Model::SunxiClocks, 0x01C2_0000, &[]),
        Device::page("rtc", Model::SunxiRtc, 0x01F0_0000, &[72, 73]),
    ],
    power_devices: &[
        Device { name: "cpucfg", model: Model::SunxiCpuConfig, span: Span::new(0x01F0_1C00, 0x400), interrupts: &[] },
        Device { name: "prcm", model: Model::SunxiPrcm, span: Span::new(0x01F0_1400, 0x400), interrupts: &[] },
        Device { name: "watchdog", model: Model::SunxiWatchdog, span: Span::new(0x01C2_0CA0, 0x20), interrupts: &[] },
    ],
};
