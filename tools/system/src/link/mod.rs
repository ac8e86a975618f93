//! Places the programs in memory, and builds the address space of the kernel, the guest and each service.

mod bank;
mod capabilities;
mod paging;
mod pmu;
mod ram;
mod secure;
mod switches;
mod tables;

use std::collections::BTreeMap;

use baton_hal::board::Span;
use baton_tables::boot::Tables;
use baton_tables::{Capability, KERNEL_IMAGE, Lifecycle, Setup, TABLES, kernel_stack, physical};
use ipc::{CoreId, Kind, MAX_CORES, Platform, Rights, abi};
use zerocopy::IntoBytes;

use crate::program::Load;
use crate::{Error, PAGE, Place, Program, Result, Route, Service, Size, System, Trap};
use paging::{Access, Map, Memory};
use ram::Ram;
pub use ram::Segment;

/// One run of [`System::link`].
struct Linker<'a> {
    system: &'a System,
    platform: &'a Platform,
    guest_ram: Span,
    ram: Ram,
    /// Where each memory region is.
    regions: BTreeMap<&'a str, Span>,
    /// The kernel's own map, which grows as the things that it must reach are placed.
    hyp: Map,
}

impl System {
    /// The whole firmware, as disjoint segments in the order of their physical addresses. `programs` are those of
    /// [`components`](Self::components), and `guest_ram_size` is in whole pages.
    pub fn link(&self, programs: &[Program], platform: &Platform, guest_ram_size: u32) -> Result<Vec<Segment>> {
        self.link_with_rom(programs, platform, guest_ram_size, &[])
    }

    /// As [`link`](Self::link), for a guest that also finds each part of its RAM in `rom` at another address, where it
    /// can read and run it but not write it. All are in whole pages.
    pub fn link_with_rom(
        &self,
        programs: &[Program],
        platform: &Platform,
        guest_ram_size: u32,
        rom: &[(u32, Span)],
    ) -> Result<Vec<Segment>> {
        let program = |name: &str| {
            programs
                .iter()
                .find(|program| program.name == name)
                .ok_or_else(|| Error(format!("`{name}` has no program")))
        };
        let most = self.board.memory.most_guest_ram;
        if guest_ram_size > most || !guest_ram_size.is_multiple_of(PAGE) {
            let (size, most) = (Size(guest_ram_size), Size(most));
            return Err(Error(format!("the guest cannot have {size}: its RAM is whole 4K pages, up to {most}")));
        }
        let mut linker = Linker::new(self, platform, guest_ram_size);
        linker.place_kernel(program(crate::KERNEL)?)?;
        linker.place_regions()?;
        let mut tables = linker.tables();
        for (entry, service) in tables.services.iter_mut().zip(&self.services) {
            *entry = linker.place_service(service, program(&service.name)?)?;
        }
        tables.banks = linker.place_banks()?;
        tables.guest_map = linker.place_guest_map(rom)?;
        tables.hyp_map = linker.hyp.place_as_hyp(&mut linker.ram).ok_or_else(|| self.out_of_memory("page tables"))?;
        if !can_start_guest(&tables) {
            let cause = "nothing can start the guest: no service both hears of `core-up` and may `load` a vcpu";
            return Err(self.text.error(0..0, cause));
        }
        let fills =
            linker.ram.place_fills().ok_or_else(|| self.out_of_memory("the first values of their variables"))?;
        let kernel = physical(self.board, KERNEL_IMAGE.base);
        tables.setup = Setup { fills: fills.base, fills_end: fills.base + fills.size, kernel };
        linker.ram.put(Segment::of(physical(self.board, TABLES), tables.as_bytes()), false);

        let mut segments = linker.ram.into_segments();
        if self.board.has_secure_image() {
            segments.extend(secure::segments(program(crate::POWER)?, self.board, platform)?);
        }
        segments.sort_by_key(|segment| segment.address);
        Ok(segments)
    }

    fn out_of_memory(&self, what: &str) -> Error {
        Error(format!("{}: the services and regions leave no firmware RAM for {what}", self.text.name))
    }
}

impl Service {
    /// The bytes of its memory budget that it takes with this program: the image, the stack and the message page.
    pub fn footprint(&self, program: &Program) -> u64 {
        let pages =
            |load: &Load| load.span.end().next_multiple_of(PAGE.into()) - u64::from(load.span.base & !(PAGE - 1));
        program.loads.iter().map(pages).sum::<u64>() + u64::from(self.stack + PAGE)
    }
}

impl<'a> Linker<'a> {
    fn new(system: &'a System, platform: &'a Platform, guest_ram_size: u32) -> Self {
        let guest_ram = Span::new(system.board.dram, guest_ram_size);
        Self { system, platform, guest_ram, ram: Ram::new(system.board), regions: BTreeMap::new(), hyp: Map::default() }
    }

    fn place_kernel(&mut self, kernel: &Program) -> Result<()> {
        require_mappable(kernel, KERNEL_IMAGE)?;
        if kernel.entry != KERNEL_IMAGE.base {
            return Err(kernel.refusal(format!("its entry point is not {:#010x}", KERNEL_IMAGE.base)));
        }
        let board = self.system.board;
        let mut show = |span: Span, access| {
            self.hyp.add(span.base, Span::new(physical(board, span.base), span.size), Memory::Normal, access);
        };
        for load in &kernel.loads {
            let pages = load.pages();
            show(pages, Access::of(load));
            let segment = Segment { address: physical(board, pages.base), data: padded(load), size: pages.size };
            self.ram.put(segment, load.writable);
        }
        (0..MAX_CORES).for_each(|core| show(kernel_stack(CoreId::from_index(core)), Access::DATA));
        show(Span::new(TABLES, (size_of::<Tables>() as u32).next_multiple_of(PAGE)), Access::CONSTANTS);
        // The boot code turns the MMU on from there.
        let boot_code = Span::new(physical(board, KERNEL_IMAGE.base), PAGE);
        self.hyp.identity(boot_code, Memory::Normal, Access { execute: true, ..Access::CONSTANTS });
        // The kernel only fetches instructions from it. Were it cacheable, a core could fill lines speculatively while
        // the guest has its caches off, and the guest would find them stale when it turned them on.
        self.hyp.identity(self.guest_ram, Memory::Device, Access::CONSTANTS);

        let gic = self.system.board.gic;
        let frames = [(gic.distributor, PAGE), (gic.cpu, 2 * PAGE), (gic.hypervisor, PAGE)];
        let uart = (!board.has_secure_image()).then_some(board.log_uart.span.base);
        for (base, size) in frames.into_iter().chain(board.tubes.into_iter().chain(uart).map(|base| (base, PAGE))) {
            self.hyp.identity(Span::new(base, size), Memory::Device, Access::DATA);
        }
        Ok(())
    }

    fn place_regions(&mut self) -> Result<()> {
        for region in &self.system.regions {
            let error = |cause: String| self.system.text.error(region.at.clone(), format!("`{}` {cause}", region.name));
            let span = match region.place {
                Place::AllGuest => self.guest_ram,
                Place::Guest { span, .. } if span.end() <= self.guest_ram.end() => span,
                Place::Guest { .. } => {
                    return Err(error(format!("ends past the guest's {}", Size(self.guest_ram.size))));
                }
                Place::Fresh(size) => {
                    let cause = format!("does not fit in the {} of firmware RAM that is left", Size(self.ram.left()));
                    let span = self.ram.allocate(Vec::new(), size, true).ok_or_else(|| error(cause))?;
                    self.hyp.identity(span, Memory::Normal, Access::DATA);
                    span
                }
            };
            self.regions.insert(&region.name, span);
        }
        Ok(())
    }

    fn place_service(&mut self, service: &Service, program: &Program) -> Result<baton_tables::Service> {
        let footprint = service.footprint(program);
        if footprint > service.memory.into() {
            let cause = format!("it is too large: with its stack and message page it takes {}K", footprint >> 10);
            let cause = format!("{}, and its budget is {}", program.refusal(cause), Size(service.memory));
            return Err(self.system.text.error(service.memory_at.clone(), cause));
        }
        require_mappable(program, Span::new(abi::IMAGE.start, abi::IMAGE.end - abi::IMAGE.start))?;
        let capabilities = self.capabilities(service, program)?;

        let full = || self.system.out_of_memory(&format!("`{}`", service.name));
        let mut map = Map::default();
        let mut place = |address: u32, data: Vec<u8>, size: u32, access: Access| {
            let span = self.ram.allocate(data, size, access.write).ok_or_else(full)?;
            map.add(address, span, Memory::Normal, access);
            Ok(span)
        };
        for load in &program.loads {
            let pages = load.pages();
            place(pages.base, padded(load), pages.size, Access::of(load))?;
        }
        place(abi::STACK_TOP - service.stack, Vec::new(), service.stack, Access::DATA)?;
        let page = place(abi::PAGE, Vec::new(), PAGE, Access::DATA)?;
        self.hyp.identity(page, Memory::Normal, Access::DATA);
        for capability in &capabilities {
            // Some boards have devices among the addresses that a service may be linked at.
            let span = Span::new(capability.base, capability.size);
            if capability.kind == Kind::Device && program.loads.iter().any(|load| load.pages().overlaps(span)) {
                return Err(program.refusal(format!("it is linked over its device at {:#010x}", span.base)));
            }
            self.map_granted(capability, &capabilities, &mut map);
        }

        let mut name = [0; 16];
        name[..service.name.len()].copy_from_slice(service.name.as_bytes());
        Ok(baton_tables::Service {
            name,
            map: map.place_as_stage_2(&mut self.ram).ok_or_else(full)?,
            entry: program.entry,
            page: page.base,
            stack_size: service.stack,
            on_fault: service.on_fault,
            restarts: service.restarts,
            budget: service.time,
            settings: service.settings,
            capabilities,
        })
    }

    /// A range gets the rights of every capability in `held` that covers it.
    fn map_granted(&mut self, capability: &Capability, held: &[Capability], map: &mut Map) {
        let span_of = |capability: &Capability| Span::new(capability.base, capability.size);
        let span = span_of(capability);
        let memory = match capability.kind {
            Kind::Memory => Memory::Normal,
            Kind::Device => Memory::Device,
            _ => return,
        };
        let covering = held.iter().filter(|other| other.kind == capability.kind && covers(span_of(other), span));
        let rights = covering.fold(Rights::NONE, |rights, other| rights.and(other.rights));
        let access = Access { read: rights.allow(Rights::READ), write: rights.allow(Rights::WRITE), execute: false };
        map.identity(span, memory, access);
        // For the holder's system calls, which must see what its own loads and stores do.
        self.hyp.identity(span, memory, Access::DATA);
    }

    fn place_guest_map(&mut self, rom: &[(u32, Span)]) -> Result<u32> {
        let gic = self.system.board.gic;
        let mut map = Map::default();
        map.identity(self.guest_ram, Memory::Normal, Access { read: true, write: true, execute: true });
        for &(address, part) in rom {
            let seen = Span::new(address, part.size);
            let overlaps = |other: Span| u64::from(other.base) < seen.end() && u64::from(address) < other.end();
            if let Some(device) = self.system.emulated_devices().iter().find(|device| overlaps(device.span)) {
                return Err(Error(format!("`{}` lies where the guest's ROM must, at {address:#010x}", device.name)));
            } else if !covers(self.guest_ram, part) {
                return Err(Error("the guest's ROM must be a part of its own RAM".to_owned()));
            }
            map.add(address, part, Memory::Normal, Access { execute: true, ..Access::CONSTANTS });
        }
        let traps_dir = |route: &Route| matches!(route.trap, Trap::Device { span, .. } if span.base == gic.cpu);
        let pages = if self.system.routes.iter().any(traps_dir) { 1 } else { 2 };
        map.add(gic.cpu, Span::new(gic.virtual_cpu, pages * PAGE), Memory::Device, Access::DATA);
        for device in &self.system.guest_devices {
            map.identity(device.span, Memory::Device, Access::DATA);
        }
        map.place_as_stage_2(&mut self.ram).ok_or_else(|| self.system.out_of_memory("page tables"))
    }
}

/// A system that cannot would boot, and then wait in silence.
fn can_start_guest(tables: &Tables) -> bool {
    let subscribers = tables.subscribers[Lifecycle::CoreUp as usize].iter();
    let mut held =
        subscribers.filter_map(|owner| tables.services.get(usize::from(owner.0))).flat_map(|it| it.capabilities);
    held.any(|capability| capability.kind == Kind::Vcpu && capability.rights.allow(Rights::LOAD))
}

/// What `load` has from the start of its first page.
fn padded(load: &Load) -> Vec<u8> {
    [&vec![0; (load.span.base % PAGE) as usize][..], &load.data].concat()
}

fn covers(outer: Span, inner: Span) -> bool {
    outer.base <= inner.base && inner.end() <= outer.end()
}

/// Each segment lies in `room` on pages of its own, no page is both writable and executable, and the entry is code.
fn require_mappable(program: &Program, room: Span) -> Result<()> {
    let mut free = u64::from(room.base);
    for load in &program.loads {
        let refuse = |cause: &str| Err(program.refusal(format!("its segment at {:#010x} {cause}", load.span.base)));
        if !covers(room, load.span) {
            return refuse(&format!("does not lie between {:#010x} and {:#010x}", room.base, room.end()));
        } else if u64::from(load.pages().base) < free {
            return refuse("shares a page with the one before");
        } else if load.writable && load.executable {
            return refuse("is both writable and executable");
        }
        free = load.pages().end();
    }
    if !program.loads.iter().any(|load| load.executable && load.span.contains(program.entry & !1)) {
        return Err(program.refusal(format!("its entry point, {:#010x}, is not in its code", program.entry)));
    }
    Ok(())
}
