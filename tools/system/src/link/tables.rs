//! The routes, in the form in which the kernel searches them.

use std::array;

use baton_tables::{
    Capability, MAX_ROUTES, MAX_SERVICES, OnFault, Owner, Route, Routes, Service, Share, Tables, VERSION,
};
use ipc::abi::MAX_NEEDS;
use ipc::{IrqId, Kind, MAX_IRQS};

use super::Linker;
use crate::{Numbers, Trap};

const NO_SERVICE: Service = Service {
    name: [0; 16],
    map: 0,
    entry: 0,
    page: 0,
    stack_size: 0,
    on_fault: OnFault::Halt,
    restarts: 0,
    budget: 0,
    settings: [0; 4],
    capabilities: [Capability::NONE; MAX_NEEDS],
};

impl Linker<'_> {
    /// The tables, but for the services and the maps, which have yet to be placed.
    pub(super) fn tables(&self) -> Tables {
        let (system, board) = (self.system, self.system.board);
        let subscribers =
            |names: &Vec<String>| array::from_fn(|turn| names.get(turn).map_or(Owner::NOBODY, |it| self.owner(it)));
        let mut tables = Tables {
            version: VERSION,
            hyp_map: 0,
            platform: ipc::Platform { ram: self.guest_ram.base, ram_size: self.guest_ram.size, ..*self.platform },
            guest_map: 0,
            gic_needs_polling: board.gic.needs_polling,
            reserved: [0; 7],
            distributor: board.gic.distributor,
            cpu_interface: board.gic.cpu,
            virtual_control: board.gic.hypervisor,
            tubes: board.tubes.filter(|_| self.platform.tracing).unwrap_or(0),
            console_irq: board.own_uart().map_or(0, |uart| uart.interrupts[0] as u8),
            console_owner: Owner::NOBODY,
            guest_irq_owner: Owner::NOBODY,
            service_count: system.services.len() as u8,
            services: [NO_SERVICE; MAX_SERVICES],
            subscribers: system.subscribers.each_ref().map(subscribers),
            immediates: [Route::END; MAX_ROUTES],
            functions: [Route::END; MAX_ROUTES],
            addresses: [Route::END; MAX_ROUTES],
            registers: [Route::END; MAX_ROUTES],
            classes: [Owner::NOBODY; 64],
            guest_irqs: self.guest_irqs(),
            irq_owners: [Owner::NOBODY; MAX_IRQS],
        };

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

    /// Each service's share, in the order of the tables.
    pub(super) fn shares(&self) -> [Share; MAX_SERVICES] {
        array::from_fn(|index| Share::percent(self.system.services.get(index).map_or(1, |service| service.share)))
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
