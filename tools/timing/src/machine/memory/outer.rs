//! What happens beyond L1.

use std::ops::Range;

use super::super::clock::Tick;
use super::super::events::Event;
use super::super::prefetcher::ahead;
use super::super::tlb::{Backing, Page};
use super::{Line, Memory, line_of};
use crate::{Cluster, Core};

/// What served a line.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Source {
    Cluster,
    Snoop,
    Memory,
}

impl Memory {
    /// Brings a line into L1. Returns when it has a buffer for the miss, and when the line arrives.
    #[inline(never)]
    pub(super) fn fill(&mut self, core: Core, line: u64, at: Tick, is_write: bool) -> Range<Tick> {
        let port = self.port(core);
        let buffer = (0..port.misses.len()).min_by_key(|&buffer| port.misses[buffer]).unwrap_or(0);
        let start = at.max(port.misses[buffer]);
        let in_l2 = port.from_l2.book(start) + port.l2;
        let stride = port.prefetcher.stride_after(line);
        let count = port.design.prefetch_lines;

        let (ready, source) = self.through_l2(core, line, in_l2, is_write);
        if is_write {
            self.take_from_others(core, line);
        } else {
            self.share(core, line);
        }
        if let Some(stride) = stride {
            self.prefetch(core, ahead(line, stride, count), in_l2);
        }

        let port = self.port(core);
        port.misses[buffer] = ready;
        port.events[if is_write { Event::StoreRefill } else { Event::LoadRefill }] += 1;
        port.events[Event::LeftCluster] += u64::from(source != Source::Cluster);
        port.events[Event::SnoopHit] += u64::from(source == Source::Snoop);
        if let Some((old, Line { is_dirty: true, .. })) = port.data.insert(line, Line { ready, is_dirty: is_write }) {
            self.write_back(core, old, in_l2);
        }
        start..ready
    }

    #[inline(never)]
    pub(super) fn fill_code(&mut self, core: Core, page: Page, address: u32, at: Tick) -> Tick {
        let (port, line) = (self.port(core), line_of(page, address));
        let (in_l2, count, space) = (at + port.l2, port.design.code_prefetch_lines, port.tlbs.space);
        if space.caches_code {
            port.events[Event::FetchRefill] += 1;
            port.code.insert(port.code_tag(page, address), ());
        }
        if !space.caches_code || !space.is_translated || page.backing != Backing::Cached {
            return self.read_memory(core, line, in_l2);
        }
        let (ready, _) = self.through_l2(core, line, in_l2, false);
        if ready > in_l2 {
            self.prefetch(core, ahead(line, 1, count), in_l2);
        }
        ready
    }

    #[inline(never)]
    pub(super) fn load_uncached(&mut self, core: Core, backing: Backing, line: u64, at: Tick) -> Tick {
        if backing == Backing::Device {
            return self.access_device(core, at);
        }
        let in_l2 = at + self.port(core).l2;
        self.read_memory(core, line, in_l2)
    }

    /// Devices are reached one at a time, and after every earlier store.
    pub(super) fn access_device(&mut self, core: Core, at: Tick) -> Tick {
        let latency = self.device;
        let port = self.port(core);
        port.events[Event::Bus] += 1;
        let start = port.anchor.time_of(at.max(port.stores.drained) + port.l2);
        port.stores.drained = port.anchor.tick_of(start + latency);
        port.stores.drained
    }

    fn prefetch(&mut self, core: Core, lines: impl Iterator<Item = u64>, at: Tick) {
        for line in lines {
            if self.l2[core.cluster() as usize].find(line).is_none() {
                self.through_l2(core, line, at, false);
            }
        }
    }

    /// For a line that would be there `at` some time if L2 had it, returns when it is there, and from where.
    pub(super) fn through_l2(&mut self, core: Core, line: u64, at: Tick, is_write: bool) -> (Tick, Source) {
        let port = self.port(core);
        let anchor = port.anchor;
        port.events[if is_write { Event::L2Write } else { Event::L2Read }] += 1;
        if let Some(found) = self.l2[core.cluster() as usize].touch(line) {
            return (anchor.tick_of(found.ready).max(at), Source::Cluster);
        }
        let (ready, source) = if self.is_in_an_l1(core.cluster(), line) {
            (at, Source::Cluster)
        } else if self.is_in_cluster(core.cluster().other(), line) {
            self.port(core).events[Event::Bus] += 1;
            (anchor.tick_of(anchor.time_of(at) + self.snoop), Source::Snoop)
        } else {
            (self.read_memory(core, line, at), Source::Memory)
        };
        let refill = if is_write { Event::L2WriteRefill } else { Event::L2ReadRefill };
        self.port(core).events[refill] += u64::from(source != Source::Cluster);
        self.add_to_l2(core, line, Line { ready: anchor.time_of(ready), is_dirty: false }, at);
        (ready, source)
    }

    fn is_in_an_l1(&mut self, cluster: Cluster, line: u64) -> bool {
        let mut cores = self.on.iter().filter(|core| core.cluster() == cluster);
        cores.any(|core| self.ports[core.slot()].data.find(line).is_some())
    }

    fn is_in_cluster(&mut self, cluster: Cluster, line: u64) -> bool {
        self.l2[cluster as usize].find(line).is_some() || self.is_in_an_l1(cluster, line)
    }

    /// `core` reads a line, so any other that has written it must ask before it writes again.
    fn share(&mut self, core: Core, line: u64) {
        for index in 0..self.on.len() {
            let other = self.on[index];
            let found = if other == core { None } else { self.port(other).data.find(line) };
            if found.is_some_and(|found| std::mem::take(&mut found.is_dirty)) {
                let l2 = &mut self.l2[other.cluster() as usize];
                l2.find(line).into_iter().for_each(|found| found.is_dirty = true);
            }
        }
    }

    /// `core` writes a line, so every other copy goes. Returns how far away the furthest was.
    pub(super) fn take_from_others(&mut self, core: Core, line: u64) -> Option<Source> {
        let mut furthest = self.l2[core.cluster().other() as usize].remove(line).map(|_| Source::Snoop);
        for other in self.on.iter().filter(|&&other| other != core) {
            let distance = if other.cluster() == core.cluster() { Source::Cluster } else { Source::Snoop };
            furthest = furthest.max(self.ports[other.slot()].data.remove(line).map(|_| distance));
        }
        furthest
    }

    /// A dirty line leaves L1.
    pub(super) fn write_back(&mut self, core: Core, line: u64, at: Tick) {
        self.port(core).events[Event::L1WriteBack] += 1;
        self.write_to_l2(core, line, at);
    }

    pub(super) fn write_to_l2(&mut self, core: Core, line: u64, at: Tick) {
        self.port(core).events[Event::L2Write] += 1;
        match self.l2[core.cluster() as usize].find(line) {
            Some(found) => found.is_dirty = true,
            None => self.add_to_l2(core, line, Line { ready: 0, is_dirty: true }, at),
        }
    }

    fn add_to_l2(&mut self, core: Core, line: u64, state: Line, at: Tick) {
        if let Some((_, Line { is_dirty: true, .. })) = self.l2[core.cluster() as usize].insert(line, state) {
            self.port(core).events[Event::L2WriteBack] += 1;
            self.write_memory(core, at);
        }
    }

    fn read_memory(&mut self, core: Core, line: u64, at: Tick) -> Tick {
        let port = &mut self.ports[core.slot()];
        port.events[Event::Bus] += 1;
        let start = port.anchor.time_of(at).max(port.written);
        port.anchor.tick_of(self.dram.read(core.cluster(), line, start))
    }

    /// Returns when the line starts to leave the cluster.
    pub(super) fn write_memory(&mut self, core: Core, at: Tick) -> Tick {
        let port = &mut self.ports[core.slot()];
        port.events[Event::Bus] += 1;
        let (start, end) = self.dram.write(core.cluster(), port.anchor.time_of(at));
        port.written = port.written.max(end);
        port.anchor.tick_of(start).max(at)
    }
}
