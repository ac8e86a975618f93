//! Our model of a Versatile Express with a Cortex-A15 and a Cortex-A7 cluster.

use super::{Board, Clusters, Device, Gic, Memory, Model, Pmu, Span};

/// The dual-cluster model in `tools/model`.
pub const VE: Board = Board {
    name: "ve",
    dram: 0x8000_0000,
    memory: Memory::up_to_4_gib(0x8000_0000),
    clusters: Clusters::Real,
    counter_frequency: 62_500_000,
    gic: Gic {
        distributor: 0x2C00_1000,
        cpu: 0x2C00_2000,
        hypervisor: 0x2C00_4000,
        virtual_cpu: 0x2C00_6000,
        needs_polling: false,
    },
    pmu: Pmu { cores: [128, 129, 130, 131, 132, 133, 134, 135], shown: 112 },
    log_uart: Device::page("uart1", Model::Pl011, 0x1C0A_0000, &[38]),
    tubes: Some(0x1C0D_0000),
    devices: &[
        Device::page("console", Model::Pl011, 0x1C09_0000, &[37]),
        Device::page("uart2", Model::Pl011, 0x1C0B_0000, &[39]),
        Device::page("uart3", Model::Pl011, 0x1C0C_0000, &[40]),
        Device::page("disk", Model::Pl181, 0x1C05_0000, &[41, 42]),
        Device::page("timer", Model::Sp804, 0x1C11_0000, &[34]),
        Device::page("rtc", Model::Pl031, 0x1C17_0000, &[36]),
        Device::page("virtio", Model::VirtioMmio, 0x1C13_0000, &[74]),
    ],
    power_devices: &[
        Device::page("sysreg", Model::SystemRegisters, 0x1C01_0000, &[]),
        Device::page("dcscb", Model::Dcscb, 0x6000_0000, &[]),
        Device::page("spc", Model::Spc, 0x7FFF_0000, &[]),
        Device { name: "cci", model: Model::Cci400, span: Span::new(0x2C09_0000, 0x1_0000), interrupts: &[] },
    ],
};
