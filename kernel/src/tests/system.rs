//! Builds a system on the fake board, and runs its cores in turn.

use super::fake::{self, GuestAction, PoweredOff, Program, sync};
pub use super::fake::{Step, board};
use crate::{Core, Shared};
use baton_hal::instructions::Name;
use baton_hal::{Syndrome, class};
use baton_tables::boot::{KeyRoute, KeyUse, Tables};
use baton_tables::{Capability, Lifecycle, OnFault, Owner, Route, Share};
use ipc::abi::Operation;
use ipc::{ClusterId, CoreId, Event, Kind, Platform};
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

pub const BIG: [CoreId; 2] = [CoreId::new(ClusterId::Big, 0), CoreId::new(ClusterId::Big, 1)];
pub const LITTLE: [CoreId; 2] = [CoreId::new(ClusterId::Little, 0), CoreId::new(ClusterId::Little, 1)];
pub const MILLISECOND: u64 = Platform::DEFAULT.counter_frequency as u64 / 1000;
pub const CONSOLE_IRQ: u8 = 38;
/// The guest's SPIs.
pub const GUEST_IRQS: std::ops::Range<u32> = 64..96;
/// Where each vCPU starts.
pub const ENTRY: u32 = 0x8000_8000;

/// A capability with every right of its kind.
pub fn grant(kind: Kind, base: u32, size: u32) -> Capability {
    Capability { kind, rights: kind.rights(), base, size }
}

pub fn route(first: u32, last: u32, owner: Owner) -> Route {
    Route { first, last, owner, ..Route::END }
}

/// The HSR of an unconditional, four-byte instruction.
pub fn syndrome(class: u8, details: u32) -> u32 {
    const ALWAYS: u32 = 0x1E << 20;
    let condition = if class <= class::LAST_CONDITIONAL { ALWAYS } else { 0 };
    Syndrome::from(1 << 25 | condition | details).with_class(class).into()
}

/// A system of 2+2 cores that has not booted. Its first service stands for the context manager: it has vCPU *n* start
/// on big core *n* and move to LITTLE core *n* as these come up, and it shuts down a core that gets `Event::Key`.
pub struct Manifest {
    pub tables: Tables,
    programs: Vec<Program>,
}

impl Manifest {
    pub fn new() -> Self {
        let mut tables = Tables::EMPTY;
        tables.platform = Platform { cores: [2, 2], ..Platform::DEFAULT };
        tables.guest_map = 0xFF90_0000;
        (tables.distributor, tables.cpu_interface) = (fake::DISTRIBUTOR, fake::CPU_INTERFACE);
        tables.virtual_control = fake::VIRTUAL_CONTROL;
        (tables.console_irq, tables.console_owner) = (CONSOLE_IRQ, Owner(0));
        tables.keys[0] = KeyRoute::new(b'?', b'?', KeyUse::Counts);
        tables.shares = [Share::percent(20); _];
        tables.subscribers[Lifecycle::CoreUp as usize][0] = Owner(0);
        tables.guest_irqs[GUEST_IRQS.start as usize / 32] = u32::MAX;

        let mut manifest = Self { tables, programs: Vec::new() };
        manifest.service("context", &[grant(Kind::Vcpu, 0, 0), grant(Kind::Power, 0, 0)], |event| {
            let (core, vcpu) = (sync::this_core(), sync::this_core().place().into());
            match (event, core.cluster()) {
                (Event::CoreUp, ClusterId::Big) => vec![Step::Invoke(Operation::VcpuStart, 0, [vcpu, ENTRY, 0])],
                (Event::CoreUp, ClusterId::Little) => vec![Step::Invoke(Operation::VcpuPull, 0, [vcpu, 0, 0])],
                (Event::Key(_), _) => vec![Step::Invoke(Operation::Shutdown, 1, [0; 3])],
                _ => vec![],
            }
        });
        manifest
    }

    /// Adds a service, which has 200 ms for an event and is disabled if it faults.
    pub fn service(
        &mut self,
        name: &str,
        grants: &[Capability],
        program: impl FnMut(Event) -> Vec<Step> + 'static,
    ) -> Owner {
        let owner = Owner(self.tables.service_count);
        let service = &mut self.tables.services[usize::from(owner.0)];
        service.name[..name.len()].copy_from_slice(name.as_bytes());
        service.capabilities[..grants.len()].copy_from_slice(grants);
        (service.page, service.budget) = (0xFFA0_0000 + 0x1000 * u32::from(owner.0), 200);
        service.on_fault = OnFault::Disable;
        self.tables.service_count += 1;
        self.programs.push(Box::new(program));
        owner
    }

    /// Adds a service that takes `steps` at the guest's `HVC #1`, and does nothing for any other event.
    pub fn on_hvc(&mut self, name: &str, grants: &[Capability], steps: Vec<Step>) -> Owner {
        let owner = self.service(name, grants, move |event| match event {
            Event::Hypercall(_) => steps.clone(),
            _ => vec![],
        });
        self.tables.immediates[0] = route(1, 1, owner);
        owner
    }

    /// Boots the first big core, and runs it until vCPU 0 has.
    pub fn boot(self) -> System {
        fake::power_on(Box::leak(Box::new(self.tables)), self.programs);
        let mut system = System { shared: Box::leak(Box::new(Shared::new())), cores: BTreeMap::new() };
        system.wake(BIG[0]);
        system.turn(BIG[0]);
        system
    }
}

pub struct System {
    shared: &'static Shared,
    /// Those that have power, by index.
    cores: BTreeMap<usize, Core>,
}

impl System {
    /// Lets `id` out of reset, and runs it as far as the run loop.
    pub fn wake(&mut self, id: CoreId) {
        let cold = board(|board| board.events.is_empty());
        self.cores.insert(id.index(), Core::new(id, self.shared));
        self.on(id, |core| core.boot(cold));
    }

    /// Takes `id` out, as a system of its own that another thread can run.
    pub fn split_off(&mut self, id: CoreId) -> Self {
        Self { shared: self.shared, cores: self.cores.remove_entry(&id.index()).into_iter().collect() }
    }

    pub fn rejoin(&mut self, part: Self) {
        self.cores.extend(part.cores);
    }

    pub fn has_power(&self, id: CoreId) -> bool {
        self.cores.contains_key(&id.index())
    }

    /// One turn of the run loop of `id`, which ends with one exit of the guest or one wake-up.
    pub fn turn(&mut self, id: CoreId) {
        self.on(id, Core::turn);
    }

    /// Gives every core enough turns to do all that is pending.
    pub fn settle(&mut self) {
        for _ in 0..8 {
            Vec::from_iter(self.cores.keys().copied()).into_iter().for_each(|id| self.turn(CoreId::from_index(id)));
        }
    }

    /// Runs `id` alone for `ticks`.
    pub fn run_for(&mut self, id: CoreId, ticks: u64) {
        let end = board(|board| board.counter) + ticks;
        while board(|board| board.counter) < end {
            self.turn(id);
        }
    }

    /// Has the guest on `id` trap with these registers, and gives them and the program counter as it next finds them.
    pub fn trap(&mut self, id: CoreId, syndrome: u32, registers: &[u32]) -> ([u32; 13], u32) {
        let action = GuestAction { registers: registers.into(), syndrome };
        board(|board| board.cores[id.index()].guest.push_back(action));
        while board(|board| !board.cores[id.index()].guest.is_empty()) {
            self.turn(id);
        }
        self.turn(id);
        board(|board| board.cores[id.index()].entered_with)
    }

    /// Has vCPU 0 make an HVC from where it booted, and gives r0 to r3.
    pub fn hvc(&mut self, immediate: u16, registers: &[u32]) -> [u32; 4] {
        *self.trap(BIG[0], syndrome(class::HVC, immediate.into()), registers).0.first_chunk().unwrap()
    }

    /// Types `key`, and has `id` be the core that notices.
    pub fn press(&mut self, id: CoreId, key: u8) {
        board(|board| {
            board.keys.push_back(key);
            board.gic.raise(id, ipc::IrqId::from_index(CONSOLE_IRQ.into()));
        });
        self.turn(id);
    }

    fn on(&mut self, id: CoreId, action: impl FnOnce(&mut Core)) {
        sync::become_core(id);
        let Some(core) = self.cores.get_mut(&id.index()) else { return };
        match catch_unwind(AssertUnwindSafe(|| action(core))) {
            Ok(()) => {}
            Err(cause) if cause.is::<PoweredOff>() => drop(self.cores.remove(&id.index())),
            Err(cause) => resume_unwind(cause),
        }
    }
}

/// The events that `service` has had since its start, and where.
pub fn events(service: Owner) -> Vec<(CoreId, Event)> {
    let is_wanted = |&&(owner, _, event): &&(u8, CoreId, Event)| owner == service.0 && event != Event::Start;
    board(|board| board.events.iter().filter(is_wanted).map(|&(_, core, event)| (core, event)).collect())
}

/// Each fault record so far, as `service cause address action`.
pub fn faults() -> Vec<String> {
    let summary = |line: &str| {
        let fields = line.split(' ').filter_map(|word| word.split_once('='));
        Vec::from_iter(fields.filter(|(key, _)| !["pc", "lr"].contains(key)).map(|(_, value)| value)).join(" ")
    };
    board(|board| board.uart.lines().filter(|line| line.starts_with("@fault")).map(summary).collect())
}

/// A register of `core`.
pub fn register(core: CoreId, name: impl Into<Name>) -> u64 {
    board(|board| board.cores[core.index()].registers.get(&name.into()).copied().unwrap_or(0))
}

pub fn set_register(core: CoreId, name: impl Into<Name>, value: u64) {
    board(|board| board.cores[core.index()].registers.insert(name.into(), value));
}
