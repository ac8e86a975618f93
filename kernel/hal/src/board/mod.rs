//! Boards as data. The image builder, the device-tree writer and the secure world all read these descriptions; the
//! kernel and the services learn what they need of them from the boot tables.

mod orangepi_pc;
mod ve;
mod virt;
mod virt_psci;

pub use orangepi_pc::ORANGEPI_PC;
pub use ve::VE;
pub use virt::VIRT;
pub use virt_psci::VIRT_PSCI;

use ipc::{ClusterId, CoreId};

/// Every board, the default first.
pub const ALL: &[&Board] = &[&VE, &VIRT, &ORANGEPI_PC, &VIRT_PSCI];
/// The first three of [`ALL`], each of which [has a secure image](Board::has_secure_image).
pub const BOARDS: [&Board; 3] = [&VE, &VIRT, &ORANGEPI_PC];

/// The [`Memory::secure_rom`] of `ve` and `virt`.
pub const SECURE_ROM: Span = Span::new(0, 0x2_0000);
/// Their [`Memory::secure_ram`].
pub const SECURE_RAM: Span = Span::new(0x0E00_0000, 0x10_0000);
/// Their [`Memory::firmware_ram`]. The kernel is linked here, and sees itself here on every board.
pub const FIRMWARE_RAM: Span = Span::new(0xFF80_0000, 0x70_0000);
/// The most RAM that a guest can have on any board: 2 GiB less the firmware's 8 MiB.
pub const MAX_GUEST_RAM: u32 = 2040 << 20;

/// A range of physical addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// The first address.
    pub base: u32,
    /// The length in bytes.
    pub size: u32,
}

impl Span {
    /// `size` bytes from `base`.
    pub const fn new(base: u32, size: u32) -> Self {
        Self { base, size }
    }

    /// One past the last address, which may be 4 GiB.
    pub const fn end(self) -> u64 {
        self.base as u64 + self.size as u64
    }

    /// Whether `address` is inside.
    pub const fn contains(self, address: u32) -> bool {
        address.wrapping_sub(self.base) < self.size
    }

    /// Whether any address is in both.
    pub const fn overlaps(self, other: Self) -> bool {
        (self.base as u64) < other.end() && (other.base as u64) < self.end()
    }
}

/// How much memory a board has, and which parts are the firmware's. They lie outside the guest's RAM, which is one range.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// The length of DRAM.
    pub dram_size: u32,
    /// How much of it, from its start, a guest can have.
    pub most_guest_ram: u32,
    /// Where the secure image runs from, and every core starts. It may be RAM, which nothing then writes. It is empty
    /// if the board's own firmware is underneath.
    pub secure_rom: Span,
    /// The secure world's only writable memory.
    pub secure_ram: Span,
    /// The DRAM that holds the kernel, the services and their tables.
    pub firmware_ram: Span,
}

impl Memory {
    /// That of an emulated board whose DRAM runs from `dram` to 4 GiB.
    const fn up_to_4_gib(dram: u32) -> Self {
        Self {
            dram_size: dram.wrapping_neg(),
            most_guest_ram: MAX_GUEST_RAM,
            secure_rom: SECURE_ROM,
            secure_ram: SECURE_RAM,
            firmware_ram: FIRMWARE_RAM,
        }
    }
}

/// What a device is, which decides its driver and its device-tree node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    /// A PrimeCell UART.
    Pl011,
    /// A PrimeCell real-time clock.
    Pl031,
    /// A PrimeCell MMC interface.
    Pl181,
    /// A dual timer.
    Sp804,
    /// A virtio transport.
    VirtioMmio,
    /// A PrimeCell GPIO block whose pins 0 and 1 power the board off and reset it.
    PowerGpio,
    /// The Versatile Express system registers.
    SystemRegisters,
    /// The dual-cluster system control block: the reset controller.
    Dcscb,
    /// The CCI-400 interconnect.
    Cci400,
    /// The serial power controller, which sets each cluster's frequency.
    Spc,
    /// A 16550 UART. A guest's is DesignWare's, whose registers are a word apart.
    Ns16550,
    /// Allwinner's SD card controller.
    SunxiMmc,
    /// The page of Allwinner's clock controller. The pins, the timers and the watchdog are in it too.
    SunxiClocks,
    /// Allwinner's real-time clock.
    SunxiRtc,
    /// Allwinner's CPU configuration block, which resets cores.
    SunxiCpuConfig,
    /// Allwinner's power, reset and clock manager, which powers them.
    SunxiPrcm,
    /// Allwinner's watchdog.
    SunxiWatchdog,
}

/// A memory-mapped device.
#[derive(Clone, Copy, Debug)]
pub struct Device {
    /// The name that manifests use.
    pub name: &'static str,
    /// What it is.
    pub model: Model,
    /// Its registers.
    pub span: Span,
    /// Its GIC interrupt ids, all level-sensitive.
    pub interrupts: &'static [u16],
}

impl Device {
    const fn page(name: &'static str, model: Model, base: u32, interrupts: &'static [u16]) -> Self {
        Self { name, model, span: Span::new(base, 0x1000), interrupts }
    }
}

/// The four frames of a GICv2 with the virtualisation extensions.
#[derive(Clone, Copy, Debug)]
pub struct Gic {
    /// GICD, 4 KiB.
    pub distributor: u32,
    /// GICC, 8 KiB.
    pub cpu: u32,
    /// GICH, 4 KiB.
    pub hypervisor: u32,
    /// GICV, 8 KiB.
    pub virtual_cpu: u32,
    /// It does not look for the next interrupt when a guest deactivates one through a list register, as QEMU's does
    /// not. The kernel then keeps a timer running until the guest is done, because that makes it look.
    pub needs_polling: bool,
}

/// The interrupts of the performance monitors.
#[derive(Clone, Copy, Debug)]
pub struct Pmu {
    /// That of each core, in the order of `CoreId::index` for real clusters, and of the MPIDRs for split ones.
    pub cores: [u8; 8],
    /// The first of eight SPIs that no device raises. The guest is shown one for each of its CPUs.
    pub shown: u8,
}

/// How a board's cores make up the two clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clusters {
    /// Two real clusters, told apart by bits 11:8 of MPIDR.
    Real,
    /// Identical cores numbered from 0, of which the first so many count as big.
    Split,
}

/// Everything that differs between boards, except the power driver.
#[derive(Clone, Copy, Debug)]
pub struct Board {
    /// The name that `--board` takes.
    pub name: &'static str,
    /// The start of DRAM and of the guest's RAM.
    pub dram: u32,
    /// Where the firmware lives.
    pub memory: Memory,
    /// How the cores are grouped.
    pub clusters: Clusters,
    /// The generic counter's rate, in hertz.
    pub counter_frequency: u32,
    /// The interrupt controller that both clusters share.
    pub gic: Gic,
    /// Where overflows are signalled.
    pub pmu: Pmu,
    /// The firmware's UART. The monitor drives a PL011 of its own, or a 16550 that is also the guest's console. With no
    /// monitor, the kernel drives a PC's 16550.
    pub log_uart: Device,
    /// The page of trace TUBEs, if there is one.
    pub tubes: Option<u32>,
    /// What a manifest may give to the guest or to a service. The first is the guest's console.
    pub devices: &'static [Device],
    /// What only the power driver may touch.
    pub power_devices: &'static [Device],
}

impl Board {
    /// Whether the secure world is Baton's. If not, the kernel is entered in HYP mode and makes PSCI calls.
    pub const fn has_secure_image(&self) -> bool {
        self.memory.secure_rom.size != 0
    }

    /// The affinity fields of the real MPIDR of `core`, when the clusters have so many `cores`.
    pub const fn affinity(&self, cores: [u8; 2], core: CoreId) -> u16 {
        match (self.clusters, core.cluster()) {
            (Clusters::Split, ClusterId::Little) => (cores[0] + core.place()) as u16,
            _ => core.mpidr() as u16,
        }
    }

    /// Whether the firmware writes to the guest's console. It then has no input.
    pub const fn shares_uart(&self) -> bool {
        self.log_uart.span.base == self.devices[0].span.base
    }

    /// Whether a core keeps its power until another asks whether it is off.
    pub fn is_cut_by_others(&self) -> bool {
        self.power_devices.iter().any(|device| device.model == Model::SunxiPrcm)
    }

    /// The UART that is the firmware's alone, if there is one.
    pub const fn own_uart(&self) -> Option<&Device> {
        if self.shares_uart() { None } else { Some(&self.log_uart) }
    }

    /// The base of the power device of this model. In a constant, a missing device fails the build.
    pub const fn power_device(&self, model: Model) -> u32 {
        let mut index = 0;
        while self.power_devices[index].model as u8 != model as u8 {
            index += 1;
        }
        self.power_devices[index].span.base
    }
}
