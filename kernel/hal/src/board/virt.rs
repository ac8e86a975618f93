//! A stock QEMU's `virt` machine, with `secure=on`, `virtualization=on` and a GICv2.

use super::{Board, Clusters, Device, Gic, Memory, Model, Pmu};

/// QEMU's generic board.
pub const VIRT: Board = Board {
    name: "virt",
    dram: 0x4000_0000,
    memory: Memory::up_to_4_gib(0x4000_0000),
    clusters: Clusters::Split,
    counter_frequency: 62_500_000,
    gic: Gic {
        distributor: 0x0800_0000,
        cpu: 0x0801_0000,
        hypervisor: 0x0803_0000,
        virtual_cpu: 0x0804_0000,
        needs_polling: true,
    },
    pmu: Pmu { cores: [23; 8], shown: 112 },
    log_uart: Device::page("secure-uart", Model::Pl011, 0x0904_0000, &[40]),
    tubes: None,
    devices: &[
        Device::page("console", Model::Pl011, 0x0900_0000, &[33]),
        Device::page("disk", Model::VirtioMmio, 0x0A00_0000, &[48]),
        Device::page("rtc", Model::Pl031, 0x0901_0000, &[34]),
    ],
    power_devices: &[Device::page("secure-gpio", Model::PowerGpio, 0x090B_0000, &[])],
};
