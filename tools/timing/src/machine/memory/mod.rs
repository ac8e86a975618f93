//! How long a core's loads, stores and fetches take.
//!
//! These caches hold tags and times, and are apart from the ones that check coherency: they replace lines at random
//! and prefetch, as silicon does, where a checker must assume the worst.

mod maintenance;
mod outer;
mod stores;

use super::calendar::Calendar;
use super::clock::{Anchor, CYCLE, Picoseconds, Tick, picoseconds, ticks};
use super::dram::Dram;
use super::events::{Event, Events};
use super::prefetcher::Prefetcher;
use super::sets::Sets;
use super::tlb::{Backing, Page, Side, Space, Tlbs};
use super::{Caches, Walk};
use crate::profile::Parameters;
use crate::profile::mechanisms::{CoreDesign, Mechanisms, MemoryDesign};
use crate::{Cluster, Core};
use stores::Stores;

/// Of data, and of L2.
const LINE: u32 = 64;
const PAGE: u32 = 4096;

/// A line of data in L1, with a time in ticks, or any line in L2, with one in picoseconds.
#[derive(Clone, Copy, Default)]
struct Line {
    /// When it arrives.
    ready: u64,
    /// In L1, this also means that no other core has it.
    is_dirty: bool,
}

/// What one core has of its own.
pub(super) struct Port {
    pub events: Events,
    pub anchor: Anchor,
    tlbs: Tlbs,
    data: Sets<Line>,
    code: Sets<()>,
    code_line_bits: u32,
    /// The virtual line that was last fetched.
    fetched: Option<u32>,
    /// When each of the buffers that hold a miss is free.
    misses: Box<[Tick]>,
    from_l2: Calendar,
    prefetcher: Prefetcher,
    stores: Stores,
    /// When the last line that it wrote to memory has left the cluster. Its reads queue behind that.
    written: Picoseconds,
    /// When the table walker is free.
    walked: Tick,
    design: MemoryDesign,
    /// Each of these is the time beyond a hit in L1.
    l2: Tick,
    first_tlb_miss: Tick,
    walk: Tick,
    second_stage: Tick,
}

pub(super) struct Memory {
    ports: Box<[Port; Core::COUNT]>,
    /// The cores that are out of reset.
    on: Vec<Core>,
    l2: [Sets<Line>; 2],
    pub dram: Dram,
    snoop: Picoseconds,
    device: Picoseconds,
    walk: Walk,
}

impl Port {
    fn new(parameters: &Parameters, cluster: Cluster, design: &CoreDesign, caches: Caches) -> Self {
        let (own, translation) = (parameters.profile().cluster(cluster), &design.translation);
        Self {
            events: Events::default(),
            anchor: Anchor::default(),
            tlbs: Tlbs::new(translation),
            data: caches.data.sets(),
            code: caches.code.sets(),
            code_line_bits: caches.code.line_bits(),
            fetched: None,
            misses: vec![0; design.memory.misses].into(),
            from_l2: Calendar::new(ticks(design.memory.l2_line_cycles)),
            prefetcher: Prefetcher::default(),
            stores: Stores::new(design.memory.store_buffer),
            written: 0,
            walked: 0,
            design: design.memory,
            l2: ticks(own.l2_cycles).saturating_sub(ticks(own.l1_cycles)),
            first_tlb_miss: ticks(translation.first_miss_cycles),
            walk: ticks(translation.walk_cycles),
            second_stage: ticks(translation.second_stage_cycles),
        }
    }
}

/// The number of the physical line.
#[inline]
fn line_of(page: Page, address: u32) -> u64 {
    u64::from(page.frame) * u64::from(PAGE / LINE) + u64::from(address % PAGE / LINE)
}

impl Memory {
    pub fn new(parameters: &Parameters, mechanisms: &Mechanisms, caches: [Caches; 2], walk: Walk) -> Self {
        let port = |slot| {
            let cluster = Core::in_slot(slot).cluster();
            Port::new(parameters, cluster, &mechanisms.cores[cluster as usize], caches[cluster as usize])
        };
        Self {
            ports: Box::new(std::array::from_fn(port)),
            on: Vec::new(),
            l2: caches.map(|caches| caches.l2.sets()),
            dram: Dram::new(parameters, mechanisms),
            snoop: picoseconds(parameters.profile().snoop_ns),
            device: picoseconds(parameters.profile().device_ns),
            walk,
        }
    }

    #[inline]
    pub fn port(&mut self, core: Core) -> &mut Port {
        &mut self.ports[core.slot() % Core::COUNT]
    }

    pub fn events(&self, core: Core) -> Events {
        self.ports[core.slot()].events
    }

    pub fn enter(&mut self, core: Core, space: Space) {
        let port = self.port(core);
        port.tlbs.enter(space);
        port.fetched = None;
    }

    /// For a load that issues `at` some time, returns the time from which it goes on as if it had hit in L1.
    #[inline(always)]
    pub fn load(&mut self, core: Core, address: u32, bytes: u32, at: Tick) -> Tick {
        self.count_access(core, Event::Load, address, bytes);
        let done = self.load_line(core, address, at);
        if address % LINE + bytes <= LINE { done } else { self.load_rest(core, address, at).max(done) }
    }

    #[inline(never)]
    fn load_rest(&mut self, core: Core, address: u32, at: Tick) -> Tick {
        self.load_line(core, address.wrapping_add(LINE) & !(LINE - 1), at + CYCLE)
    }

    #[inline]
    fn count_access(&mut self, core: Core, event: Event, address: u32, bytes: u32) {
        let events = &mut self.port(core).events;
        events[event] += 1;
        events[Event::Unaligned] += u64::from(address & bytes.wrapping_sub(1) & 3 != 0);
    }

    #[inline(always)]
    fn load_line(&mut self, core: Core, address: u32, at: Tick) -> Tick {
        let Some((page, at)) = self.translate_data(core, address, at, Event::LoadTlbRefill) else { return at };
        let line = line_of(page, address);
        if page.backing != Backing::Cached {
            return self.load_uncached(core, page.backing, line, at);
        }
        match self.port(core).data.touch(line) {
            Some(found) => found.ready.max(at),
            None => self.fill(core, line, at, false).end,
        }
    }

    /// A preload is done once it has a buffer for its miss.
    pub fn preload(&mut self, core: Core, address: u32, at: Tick) -> Tick {
        let Some((page, translated)) = self.translate_data(core, address, at, Event::LoadTlbRefill) else { return at };
        let line = line_of(page, address);
        if page.backing != Backing::Cached || self.port(core).data.touch(line).is_some() {
            return at;
        }
        self.fill(core, line, translated, false).start
    }

    /// Returns when `bytes` of code are there, if they are wanted `at` some time.
    #[inline]
    pub fn fetch(&mut self, core: Core, address: u32, bytes: u32, mut at: Tick) -> Tick {
        let bits = self.port(core).code_line_bits;
        for line in address >> bits..(address.saturating_add(bytes - 1) >> bits) + 1 {
            if self.port(core).fetched.replace(line) != Some(line) {
                at = self.fetch_line(core, line << bits, at);
            }
        }
        at
    }

    #[inline]
    fn fetch_line(&mut self, core: Core, address: u32, at: Tick) -> Tick {
        let Some((page, at)) = self.translate(core, Side::Code, address, at, Event::FetchTlbRefill) else { return at };
        let port = self.port(core);
        port.events[Event::Fetch] += 1;
        let tag = port.code_tag(page, address);
        if port.tlbs.space.caches_code && port.code.touch(tag).is_some() {
            return at;
        }
        self.fill_code(core, page, address, at)
    }

    #[inline(always)]
    fn translate_data(&mut self, core: Core, address: u32, at: Tick, refill: Event) -> Option<(Page, Tick)> {
        let (mut page, at) = self.translate(core, Side::Data, address, at, refill)?;
        if page.backing == Backing::Cached && !self.port(core).tlbs.space.caches_data {
            page.backing = Backing::Uncached;
        }
        Some((page, at))
    }

    /// The page at `address`, and when that is known.
    #[inline(always)]
    fn translate(&mut self, core: Core, side: Side, address: u32, at: Tick, refill: Event) -> Option<(Page, Tick)> {
        match self.port(core).tlbs.in_first(side, address) {
            Some(page) => Some((page, at)),
            None => self.refill_tlb(core, side, address, at, refill),
        }
    }

    #[inline(never)]
    fn refill_tlb(&mut self, core: Core, side: Side, address: u32, at: Tick, refill: Event) -> Option<(Page, Tick)> {
        let port = self.port(core);
        let mut known = at + port.first_tlb_miss;
        let page = match port.tlbs.in_main(address) {
            Some(page) => page,
            None => {
                let page = (self.walk)(core, address, side == Side::Code)?;
                known = self.walk_tables(core, address, page, known);
                page
            }
        };
        let port = self.port(core);
        port.events[refill] += 1;
        port.tlbs.add_to_first(side, address, page);
        Some((page, known))
    }

    /// One walk is made at a time, and reads its last descriptor through L2.
    fn walk_tables(&mut self, core: Core, address: u32, page: Page, at: Tick) -> Tick {
        let port = self.port(core);
        port.tlbs.add_to_main(address, page);
        if page.stages == 0 {
            return at;
        }
        let end = at.max(port.walked) + port.walk + if page.stages == 2 { port.second_stage } else { 0 };
        let line = port.tlbs.descriptor_line(address, page);
        let end = self.through_l2(core, line, end, false).0;
        self.port(core).walked = end;
        end
    }
}

impl Port {
    #[inline]
    fn code_tag(&self, page: Page, address: u32) -> u64 {
        (u64::from(page.frame) * u64::from(PAGE) + u64::from(address % PAGE)) >> self.code_line_bits
    }
}
