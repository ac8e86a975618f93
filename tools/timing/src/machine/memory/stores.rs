//! The store buffer, and write streaming.

use super::super::clock::Tick;
use super::super::events::Event;
use super::super::tlb::Backing;
use super::outer::Source;
use super::{LINE, Line, Memory, line_of};
use crate::Core;

pub(super) struct Stores {
    /// When each entry of the buffer is free, in order from `oldest`.
    entries: Box<[Tick]>,
    oldest: usize,
    /// When every store so far has been made.
    pub drained: Tick,
    /// The line that a store last missed, and how many bytes have since been written to it.
    line: u64,
    bytes: u32,
    /// How many lines in a row before that one were missed and then written whole.
    streak: usize,
}

impl Stores {
    pub fn new(entries: usize) -> Self {
        Self { entries: vec![0; entries].into(), oldest: 0, drained: 0, line: u64::MAX, bytes: 0, streak: 0 }
    }
}

impl Memory {
    /// When all of `core`'s stores have been made.
    pub fn drained(&mut self, core: Core) -> Tick {
        self.port(core).stores.drained
    }

    /// For a store that issues `at` some time, returns when the buffer takes it.
    #[inline]
    pub fn store(&mut self, core: Core, address: u32, bytes: u32, at: Tick) -> Tick {
        self.count_access(core, Event::Store, address, bytes);
        let first = bytes.min(LINE - address % LINE);
        let taken = self.store_line(core, address, first, at);
        if first == bytes { taken } else { self.store_rest(core, address.wrapping_add(first), bytes - first, taken) }
    }

    #[inline(never)]
    fn store_rest(&mut self, core: Core, address: u32, bytes: u32, at: Tick) -> Tick {
        self.store_line(core, address, bytes, at)
    }

    #[inline(always)]
    fn store_line(&mut self, core: Core, address: u32, bytes: u32, at: Tick) -> Tick {
        let Some((page, at)) = self.translate_data(core, address, at, Event::StoreTlbRefill) else { return at };
        let (port, line) = (self.port(core), line_of(page, address));
        let taken = at.max(port.stores.entries[port.stores.oldest]);
        let made = match port.data.touch(line).filter(|_| page.backing == Backing::Cached) {
            Some(&mut Line { ready, is_dirty: true }) => ready,
            Some(_) => self.upgrade(core, line, taken),
            None => self.store_miss(core, page.backing, line, bytes, taken),
        };
        let stores = &mut self.port(core).stores;
        if line == stores.line {
            stores.bytes = stores.bytes.saturating_add(bytes);
        }
        stores.drained = stores.drained.max(made).max(taken);
        stores.entries[stores.oldest] = stores.drained;
        stores.oldest = if stores.oldest + 1 == stores.entries.len() { 0 } else { stores.oldest + 1 };
        taken
    }

    /// The first store to a clean line waits until any other core has given it up.
    #[inline(never)]
    fn upgrade(&mut self, core: Core, line: u64, at: Tick) -> Tick {
        let (furthest, snoop) = (self.take_from_others(core, line), self.snoop);
        let port = self.port(core);
        let owned = match furthest {
            None => at,
            Some(Source::Cluster) => at + port.l2,
            Some(_) => port.anchor.tick_of(port.anchor.time_of(at + port.l2) + snoop),
        };
        port.data.find(line).map_or(owned, |found| {
            found.is_dirty = true;
            found.ready.max(owned)
        })
    }

    /// A core that keeps writing whole lines stops reading them first. It sends them to L2, and later past that too.
    #[inline(never)]
    fn store_miss(&mut self, core: Core, backing: Backing, line: u64, bytes: u32, at: Tick) -> Tick {
        if backing == Backing::Device {
            return self.access_device(core, at);
        }
        let port = self.port(core);
        let (stores, design) = (&mut port.stores, port.design);
        let is_new = stores.line != line || stores.bytes >= LINE;
        if is_new {
            stores.streak = if stores.bytes >= LINE { stores.streak + 1 } else { 0 };
            (stores.line, stores.bytes) = (line, 0);
        }
        let (streak, is_whole) = (stores.streak, stores.bytes + bytes >= LINE);
        if backing == Backing::Uncached {
            // Stores to one line are merged.
            return if is_new { self.write_memory(core, at) } else { at };
        }
        if streak < design.stream_past_l1 {
            return self.fill(core, line, at, true).end;
        }
        if !is_whole {
            return at;
        }
        let sent = port.from_l2.book(at);
        self.take_from_others(core, line);
        if streak >= design.stream_past_l2 && self.l2[core.cluster() as usize].find(line).is_none() {
            return self.write_memory(core, sent);
        }
        self.write_to_l2(core, line, sent);
        sent
    }
}
