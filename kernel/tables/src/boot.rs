//! The page of constants that the kernel boots from.

use crate::{
    Banks, Capability, Lifecycle, MAX_SERVICES, OnFault, Overflows, Owner, Route, Routes, Service, Setup, Share,
    VERSION,
};
use ipc::{ClusterId, MAX_CORES, MAX_IRQS, MAX_VCPUS, Platform};
use zerocopy::{Immutable, IntoBytes, KnownLayout, TryFromBytes};

const _: () = assert!(size_of::<Tables>() <= 0x1000);

/// What the kernel needs to know of this run.
#[derive(Clone, Copy, Debug, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
#[non_exhaustive]
pub struct Tables {
    /// [`VERSION`](crate::VERSION).
    pub version: u32,
    /// The level 1 table of HYP's map, for 32-bit addresses. Normal memory is inner shareable. It maps the
    /// kernel's segments and stacks, these tables read-only, the message pages, the guest's RAM, all granted memory and
    /// devices, GICD, GICC, GICH and the TUBEs. Only the kernel's code is executable.
    pub hyp_map: u32,
    /// What the services are told. The guest's RAM is mapped at its physical address.
    pub platform: Platform,
    /// The level 1 table of the guest's stage 2, for 32-bit addresses. RAM is write-back and inner shareable.
    pub guest_map: u32,
    /// Whether the GIC needs a timer interrupt to notice a deactivation. See `Gic::needs_polling`.
    pub gic_needs_polling: bool,
    /// Zero.
    pub reserved: [u8; 7],
    /// GICD.
    pub distributor: u32,
    /// GICC.
    pub cpu_interface: u32,
    /// GICH.
    pub virtual_control: u32,
    /// The TUBEs, or 0 if there are none or tracing is off.
    pub tubes: u32,
    /// The interrupt of the firmware's UART, which the kernel keeps, or 0 if the UART is the guest's.
    pub console_irq: u8,
    /// Who gets the bytes from there that are [keys](KeyUse::Key).
    pub console_owner: Owner,
    /// Who gets the guest's interrupts and SGIs when they take no short cut.
    pub guest_irq_owner: Owner,
    /// How many of `services` there are. Callees come before their callers, as they are started in this order.
    pub service_count: u8,
    /// The services.
    pub services: [Service; MAX_SERVICES],
    /// For each [`Lifecycle`] event, its subscribers in the order of delivery, and then [`Owner::NOBODY`].
    pub subscribers: [[Owner; MAX_SERVICES]; Lifecycle::COUNT],
    /// HVCs by immediate, from 1 up.
    pub immediates: Routes,
    /// `HVC #0` and SMCs, by the function id in r0.
    pub functions: Routes,
    /// Loads and stores by guest-physical address.
    pub addresses: Routes,
    /// MRC, MCR and VMRS. Here `first` is a mask, and `last` is what a `SystemRegister` must be under it.
    pub registers: Routes,
    /// By HSR class, who gets the traps that the routes above leave.
    pub classes: [Owner; 64],
    /// A bit for each PPI and SPI that is the guest's.
    pub guest_irqs: [u32; MAX_IRQS / 32],
    /// Who gets each of the firmware's own interrupts. The kernel enables those that have an owner.
    pub irq_owners: [Owner; MAX_IRQS],
    /// The share of each of `services`.
    pub shares: [Share; MAX_SERVICES],
    /// Where their successors run.
    pub banks: Banks,
    /// How the PMU's interrupts reach the guest.
    pub overflows: Overflows,
    /// What the boot code needs.
    pub setup: Setup,
    /// What the kernel asks to start and stop cores, and to print.
    pub underneath: Underneath,
    /// What the bytes from the firmware's UART are for. The first route that has one counts.
    pub keys: [KeyRoute; 4],
    /// What the report counts as a switch.
    pub switches: Tally,
}

impl Tables {
    /// No service, no route, and no address.
    pub const EMPTY: Self = Self {
        version: VERSION,
        hyp_map: 0,
        platform: Platform::DEFAULT,
        guest_map: 0,
        gic_needs_polling: false,
        reserved: [0; _],
        distributor: 0,
        cpu_interface: 0,
        virtual_control: 0,
        tubes: 0,
        console_irq: 0,
        console_owner: Owner::NOBODY,
        guest_irq_owner: Owner::NOBODY,
        service_count: 0,
        services: [NO_SERVICE; _],
        subscribers: [[Owner::NOBODY; _]; _],
        immediates: [Route::END; _],
        functions: [Route::END; _],
        addresses: [Route::END; _],
        registers: [Route::END; _],
        classes: [Owner::NOBODY; _],
        guest_irqs: [0; _],
        irq_owners: [Owner::NOBODY; _],
        shares: [Share::percent(1); _],
        banks: Banks::NONE,
        overflows: Overflows { real: [0; MAX_CORES], shown: [0; MAX_VCPUS] },
        setup: Setup { fills: 0, fills_end: 0, kernel: 0 },
        underneath: Underneath::MONITOR,
        keys: [KeyRoute::new(0, u8::MAX, KeyUse::Key); _],
        switches: Tally([[[Step::to(0); _]; _]; _]),
    };
}

const NO_SERVICE: Service = Service {
    name: [0; _],
    map: 0,
    entry: 0,
    page: 0,
    stack_size: 0,
    on_fault: OnFault::Halt,
    restarts: 0,
    budget: 0,
    settings: [0; _],
    capabilities: [Capability::NONE; _],
};

/// The firmware that runs below HYP mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(u32)]
#[non_exhaustive]
pub enum Firmware {
    /// Baton's own secure image.
    Monitor = 0,
    /// The board's own, which takes PSCI calls by SMC.
    Psci = 1,
}

/// That firmware, and what the kernel needs in order to use it.
#[derive(Clone, Copy, Debug, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
#[non_exhaustive]
pub struct Underneath {
    /// Which it is.
    pub firmware: Firmware,
    /// Under PSCI, the 16550 that the kernel drives itself.
    pub uart: u32,
    /// Under PSCI, the affinity fields of each core's MPIDR, by `CoreId::index`.
    pub affinities: [u16; MAX_CORES],
}

impl Underneath {
    /// The monitor knows the board for itself.
    pub const MONITOR: Self = Self { firmware: Firmware::Monitor, uart: 0, affinities: [0; _] };

    /// The board's own PSCI.
    pub const fn psci(uart: u32, affinities: [u16; MAX_CORES]) -> Self {
        Self { firmware: Firmware::Psci, uart, affinities }
    }
}

/// What the kernel does with a byte from the firmware's UART.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(u16)]
#[non_exhaustive]
pub enum KeyUse {
    /// It sends it to [`Tables::console_owner`].
    Key = 0,
    /// It gathers it with others for [`Banks::loader`].
    Upload = 1,
    /// It writes the counts, which works whatever has become of the services.
    Counts = 2,
}

/// A range of such bytes, and their use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct KeyRoute {
    first: u8,
    last: u8,
    usage: KeyUse,
}

impl KeyRoute {
    /// From `first` to `last`.
    pub const fn new(first: u8, last: u8, usage: KeyUse) -> Self {
        Self { first, last, usage }
    }

    /// The use of `byte`, if it is in the range.
    pub fn use_of(self, byte: u8) -> Option<KeyUse> {
        (self.first..=self.last).contains(&byte).then_some(self.usage)
    }
}

/// Which clusters have a vCPU that is on, by `ClusterId::index`.
pub type Occupied = [bool; ClusterId::ALL.len()];

/// A small state machine that says which changes of place to count. The kernel starts it in state 0, and takes a step
/// whenever a vCPU starts, stops or moves. What the states mean is the builder's business.
#[derive(Clone, Copy, Debug, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct Tally([[[Step; 4]; 2]; Tally::STATES]);

impl Tally {
    /// How many states it can have.
    pub const STATES: usize = 8;

    /// The machine whose every step is as `rule` says, which takes the arguments of [`step`](Self::step).
    pub fn of(rule: impl Fn(u8, bool, Occupied) -> Step) -> Self {
        use core::array::from_fn;
        let occupied = |bits: usize| [bits & 1 != 0, bits & 2 != 0];
        Self(from_fn(|state| from_fn(|moved| from_fn(|bits| rule(state as u8, moved != 0, occupied(bits))))))
    }

    /// The step from `state`, after a change that `is_a_move` or not, and that has left these clusters `occupied`.
    pub fn step(&self, state: u8, is_a_move: bool, [big, little]: Occupied) -> Step {
        self.0[usize::from(state) % Self::STATES][usize::from(is_a_move)][usize::from(big) | usize::from(little) << 1]
    }
}

/// One step of a [`Tally`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
#[non_exhaustive]
pub struct Step {
    /// The state that it leads to.
    pub next: u8,
    /// Whether it adds one to the count.
    pub counts: bool,
}

impl Step {
    /// One that does not count.
    pub const fn to(next: u8) -> Self {
        Self { next, counts: false }
    }

    /// The same step, but it counts if `counts`.
    pub const fn counting_if(self, counts: bool) -> Self {
        Self { counts, ..self }
    }
}
