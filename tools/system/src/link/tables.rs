//! The routes, in the form in which the kernel searches them.

use std::array;

use baton_tables::boot::{KeyRoute, KeyUse, Tables, Underneath};
use baton_tables::{Owner, Route, Routes, Share};
use ipc::{CoreId, IrqId, Kind, MAX_IRQS};

use super::{Linker, switches};
use crate::{COUNTS_KEY, Numbers, Trap};

/// The bytes of an upload have their top bit set, which no key has.
const UPLOAD: KeyRoute = KeyRoute::new(0x80, 0xFF, KeyUse::Upload);

impl Linker<'_> {
    /// The tables, but for the services, the banks and the maps, which have yet to be placed.
    pub(super) fn tables(&self) -> Tables {
        let (system, board) = (self.system, self.system.board);
        let subscribers =
            |names: &Vec<String>| array::from_fn(|turn| names.get(turn).map_or(Owner::NOBODY, |it| self.owner(it)));
        let mut tables = Tables::EMPTY;
        tables.platform = ipc::Platform { ram: self.guest_ram.base, ram_size: self.guest_ram.size, ..*self.platform };
        tables.gic_needs_polling = board.gic.needs_polling;
        tables.distributor = board.gic.distributor;
        tables.cpu_interface = board.gic.cpu;
        tables.virtual_control = board.gic.hypervisor;
        tables.tubes = board.tubes.filter(|_| self.platform.tracing).unwrap_or(0);
        tables.console_irq = board.own_uart().map_or(0, |uart| uart.interrupts[0] as u8);
        tables.service_count = system.services.len() as u8;
        tables.subscribers = system.subscribers.each_ref().map(subscribers);
        tables.guest_irqs = self.guest_irqs();
        tables.overflows = system.overflows(self.platform).unwrap_or_default();
        tables.underneath = self.underneath();
        tables.switches = switches::tally();
        tables.keys[0] = KeyRoute::new(COUNTS_KEY, COUNTS_KEY, KeyUse::Counts);
        if system.has_loader() {
            tables.keys[1] = UPLOAD;
        }
        for (share, service) in tables.shares.iter_mut().zip(&system.services) {
            *share = Share::percent(service.share);
        }

        // The kernel takes the first route that matches, so whole coprocessors go after single registers.
        let mut routes: Vec<_> = system.routes.iter().collect();
        routes.sort_by_key(|route| matches!(route.trap, Trap::Registers { mask, .. } if mask != u32::MAX));
        for route in routes {
            let owner = self.owner(&route.owner);
            let range = |first, last| Route { first, last, owner, ..Route::END };
            let calls = |it: Numbers| Route { arguments: it.arguments.into(), ..range(it.first, it.last) };
            match route.trap {
                Trap::Hvc(numbers) => append(&mut tables.immediates, calls(numbers)),
                Trap::Function(numbers) => append(&mut tables.functions, calls(numbers)),
                Trap::Device { span, .. } => {
                    append(&mut tables.addresses, range(span.base, span.base + (span.size - 1)))
                }
                Trap::Registers { mask, value, .. } => append(&mut tables.registers, range(mask, value)),
                Trap::Class { class, .. } => tables.classes[usize::from(class)] = owner,
                Trap::Interrupt { id, .. } => tables.irq_owners[usize::from(id)] = owner,
                Trap::GuestInterrupts => tables.guest_irq_owner = owner,
                Trap::Keys => tables.console_owner = owner,
            }
        }
        tables
    }

    fn underneath(&self) -> Underneath {
        let board = self.system.board;
        if board.has_secure_image() {
            return Underneath::MONITOR;
        }
        let affinity = |index| board.affinity(self.platform.cores, CoreId::from_index(index));
        Underneath::psci(board.log_uart.span.base, array::from_fn(affinity))
    }

    /// The index of the service called `name`.
    pub(super) fn owner(&self, name: &str) -> Owner {
        let index = self.system.services.iter().position(|service| service.name == name);
        index.map_or(Owner::NOBODY, |index| Owner(index as u8))
    }

    /// Its two timers, and every SPI but those of the firmware's UART, of the PMUs and of the devices that services hold.
    fn guest_irqs(&self) -> [u32; MAX_IRQS / 32] {
        let board = self.system.board;
        let grants = || self.system.services.iter().flat_map(|service| &service.grants);
        let is_held = |name| grants().any(|grant| grant.kind == Kind::Device && grant.target.name() == Some(name));
        let withheld = board.devices.iter().filter(|device| is_held(device.name)).chain(board.own_uart());

        let mut words = [u32::MAX; MAX_IRQS / 32];
        words[0] = IrqId::VIRTUAL_TIMER.bit() | IrqId::PHYSICAL_TIMER.bit();
        let overflows = self.system.overflows(self.platform).into_iter().flat_map(|it| it.real).map(u16::from);
        let ids = withheld.flat_map(|device| device.interrupts).copied().chain(overflows);
        for irq in ids.map(|id| IrqId::from_index(id.into())) {
            words[irq.word()] &= !irq.bit();
        }
        words
    }
}

fn append(routes: &mut Routes, route: Route) {
    *routes.iter_mut().find(|slot| **slot == Route::END).expect("the manifest's rules limit the routes") = route;
}
