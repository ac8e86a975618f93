//! The tables that the image builder leaves for the kernel and the monitor.
//!
//! All that can be decided from the manifest is decided on the host: routes, capabilities, and every translation
//! table of the non-secure firmware. The kernel allocates nothing and never edits a mapping.
//!
//! Firmware RAM holds, in order: the kernel's ELF in [`KERNEL_IMAGE`], the stacks, [`boot::Tables`] at [`TABLES`], and from
//! [`FREE`] on whatever the builder places: translation tables, services and their memory. The constants for the first
//! three are addresses in HYP's map, and [`physical`] says where a board has them. All else is mapped where it is.
#![no_std]

pub mod boot;
mod released;
pub mod shared_uart;

pub use released::{BANKS, OVERFLOWS, SETUP, SHARES, Tables};

use baton_hal::board::{Board, FIRMWARE_RAM, SECURE_ROM, Span};
use ipc::abi::MAX_NEEDS;
use ipc::{CoreId, Kind, MAX_CORES, MAX_VCPUS, Rights};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, TryFromBytes};

/// The version of [`boot::Tables`] and [`SecureTables`].
pub const VERSION: u32 = 1;

/// Where the kernel is linked. Its entry point is the first word.
pub const KERNEL_IMAGE: Span = Span::new(FIRMWARE_RAM.base, 0x4_0000);
/// Address space for each core's kernel stack. What the stack leaves of it is an unmapped guard.
pub const STACK_STRIDE: u32 = 0x8000;
/// Where [`boot::Tables`] is.
pub const TABLES: u32 = FIRMWARE_RAM.base + 0x8_0000;
/// The start of the builder's part of firmware RAM.
pub const FREE: u32 = TABLES + 0x2000;
/// The [`secure_tables`] of a board whose ROM is [`SECURE_ROM`].
pub const SECURE_TABLES: u32 = SECURE_ROM.base + SECURE_ROM.size - 0x1000;

/// HMAIR0: attribute 0 is Device memory, and attribute 1 is Normal, write-back with read and write allocation.
pub const HYP_ATTRIBUTES: u32 = 0xFF04;

/// A set of services fits in a byte.
pub const MAX_SERVICES: usize = 8;
/// Routes of each sort.
pub const MAX_ROUTES: usize = 24;

/// Where `board` has what the kernel sees at `address`, which is from [`KERNEL_IMAGE`] to [`FREE`].
pub const fn physical(board: &Board, address: u32) -> u32 {
    board.memory.firmware_ram.base + (address - KERNEL_IMAGE.base)
}

/// Where [`SecureTables`] is: the last page of the ROM, which a secure image leaves free.
pub const fn secure_tables(board: &Board) -> u32 {
    board.memory.secure_rom.base + board.memory.secure_rom.size - 0x1000
}

/// The kernel's stack on `core`. It is deep enough for a chain of calls through every service.
pub const fn kernel_stack(core: CoreId) -> Span {
    const SIZE: u32 = 0x4000;
    Span::new(KERNEL_IMAGE.base + KERNEL_IMAGE.size + (core.index() as u32 + 1) * STACK_STRIDE - SIZE, SIZE)
}

/// What the monitor needs to know of this run.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct SecureTables {
    /// [`VERSION`].
    pub version: u32,
    /// Cores in each cluster.
    pub cores: [u8; 2],
    /// 1 to write trace events.
    pub tracing: u16,
}

/// An index into [`boot::Tables::services`], or nobody.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct Owner(pub u8);

impl Owner {
    /// Unclaimed.
    pub const NOBODY: Self = Self(u8::MAX);
}

/// The events that any number of services can subscribe to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lifecycle {
    /// `Event::CoreUp`.
    CoreUp,
    /// `Event::VcpuStarted`.
    VcpuStarted,
    /// `Event::VcpuMoved`.
    VcpuMoved,
    /// `Event::VcpuStopping`.
    VcpuStopping,
    /// `Event::VcpuStopped`.
    VcpuStopped,
}

impl Lifecycle {
    /// How many there are.
    pub const COUNT: usize = 5;
}

/// Routes of one sort, searched in order up to the first that belongs to nobody.
pub type Routes = [Route; MAX_ROUTES];

/// A range of numbers or addresses, and its owner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Route {
    /// The first in the range.
    pub first: u32,
    /// The last in the range.
    pub last: u32,
    /// Who gets it.
    pub owner: Owner,
    /// For a hypercall: 1 if the owner sees r0 to r3 and may write them all, and 0 if it sees none and may write r0.
    pub arguments: u8,
    /// Zero.
    pub reserved: u16,
}

impl Route {
    /// Ends a list. As a range it has every number, which stops a search, and as a mask it matches no register.
    pub const END: Self = Self { first: 0, last: u32::MAX, owner: Owner::NOBODY, arguments: 0, reserved: 0 };
}

/// What happens to a service that faults.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(u16)]
pub enum OnFault {
    /// The system halts.
    Halt = 0,
    /// It gets no more events. Its devices read as zero and ignore writes, and its other routes are as if unclaimed.
    Disable = 1,
    /// It recovers and gets the event again. If that faults too, or its restarts are used up, the system halts.
    Restart = 2,
}

/// One service.
#[derive(Clone, Copy, Debug, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Service {
    /// Its name, padded with zeros.
    pub name: [u8; 16],
    /// The level 1 table of its stage 2, laid out as `ipc::abi` says. Its VMID is its index plus 1, and 8 or 16 more in a bank.
    pub map: u32,
    /// Its entry point, with bit 0 set for Thumb.
    pub entry: u32,
    /// The physical address of its message page.
    pub page: u32,
    /// The bytes of stack below `ipc::abi::STACK_TOP`.
    pub stack_size: u32,
    /// What happens when it faults.
    pub on_fault: OnFault,
    /// How often it may be restarted.
    pub restarts: u16,
    /// How many milliseconds it may spend on one event.
    pub budget: u32,
    /// Its `settings` from the manifest.
    pub settings: [u32; 4],
    /// Its capabilities, in the order of its needs.
    pub capabilities: [Capability; MAX_NEEDS],
}

/// The part of a core that a service may take for events that the guest did not ask for. It is kept as its reciprocal,
/// in 256ths, because the kernel is built for cores that cannot divide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct Share(u16);

impl Share {
    /// So many hundredths, from 1 up.
    pub const fn percent(percent: u8) -> Self {
        Self((100 * 256u16).div_ceil(percent as u16))
    }

    /// How long it takes, at this share, to earn `ticks` of running.
    pub const fn time_to_earn(self, ticks: u64) -> u64 {
        ticks.wrapping_mul(self.0 as u64) >> 8
    }
}

/// Where the services' successors run, in a system that has a loader.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Banks {
    /// For each service, the start and the size of its two banks together. Each bank starts with a [`Service`].
    pub spans: [[u32; 2]; MAX_SERVICES],
    /// Who gets the bytes of an upload from the firmware's UART.
    pub loader: Owner,
    /// Zero.
    pub reserved: [u8; 3],
}

impl Banks {
    /// Of a system whose services cannot be replaced.
    pub const NONE: Self = Self { spans: [[0; 2]; MAX_SERVICES], loader: Owner::NOBODY, reserved: [0; 3] };
}

/// How the overflow of a performance counter reaches the guest.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Overflows {
    /// Each core's own interrupt, which the kernel keeps, or 0 if the guest is shown no PMU.
    pub real: [u8; MAX_CORES],
    /// The interrupt that the guest gets for each vCPU.
    pub shown: [u8; MAX_VCPUS],
}

/// What the kernel's boot code needs. No writable memory is loaded: a cold boot makes it from constants, so the firmware
/// starts afresh after a reset that reloads nothing.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Setup {
    /// The physical address of an array of [`Fill`].
    pub fills: u32,
    /// One past its end.
    pub fills_end: u32,
    /// The physical address of [`KERNEL_IMAGE`].
    pub kernel: u32,
}

/// One range of writable memory, and what it starts with. Its addresses are physical.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Fill {
    /// Where it is.
    pub address: u32,
    /// Where its first bytes are kept.
    pub source: u32,
    /// How many those are.
    pub copied: u32,
    /// How many zeros follow them.
    pub zeroed: u32,
}

impl Fill {
    /// What each of those is a multiple of.
    pub const UNIT: u32 = 16;
}

/// An entry in a capability table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Capability {
    /// What it is for.
    pub kind: Kind,
    /// What it allows.
    pub rights: Rights,
    /// The first address or interrupt id of a range, or the index of an endpoint's service. Otherwise 0.
    pub base: u32,
    /// The length of a range. Otherwise 0.
    pub size: u32,
}

impl Capability {
    /// An empty slot.
    pub const NONE: Self = Self { kind: Kind::None, rights: Rights::NONE, base: 0, size: 0 };
}
