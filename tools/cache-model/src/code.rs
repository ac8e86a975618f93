//! One core's instruction cache.
//!
//! Nothing snoops it, so it keeps whatever it fetched until it is told otherwise. A line changes only under the lock
//! of its slice, and the core looks for a hit without that. A hit that races with a change counts as having come first.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::CodeGeometry;
use crate::array::Tag;

/// [`LINE`](crate::LINE) bytes of code. A core with shorter lines fills and invalidates it in parts.
#[derive(Default)]
struct Way {
    tag: AtomicU64,
    /// The way is empty unless this is its cache's.
    epoch: AtomicU64,
    /// A bit for each byte that is here.
    held: AtomicU64,
    /// Those of them that are not what was last written.
    stale: AtomicU64,
}

#[derive(Default)]
struct Set {
    ways: [Way; CodeGeometry::WAYS],
    second_was_last: AtomicBool,
}

/// Apart from the other cores' in the host's own caches.
#[repr(align(64))]
pub struct CodeCache {
    sets: Box<[Set]>,
    /// Linux empties the cache at every context switch, so that is only a step of this count.
    epoch: AtomicU64,
    pub geometry: CodeGeometry,
}

impl CodeCache {
    pub fn new(geometry: CodeGeometry) -> Self {
        Self { sets: (0..geometry.sets).map(|_| Set::default()).collect(), epoch: AtomicU64::new(1), geometry }
    }

    /// Which of `bytes` are stale, if all are here. It counts as a use.
    #[inline]
    pub fn look_up(&self, tag: Tag, bytes: u64) -> Option<u64> {
        let set = self.set(tag);
        let index = set.ways.iter().position(|way| self.holds(way, tag))?;
        set.second_was_last.store(index == 1, Relaxed);
        let way = &set.ways[index];
        (bytes & !way.held.load(Relaxed) == 0).then(|| way.stale.load(Relaxed) & bytes)
    }

    /// Brings in `bytes` of a line, of which `stale` arrive out of date.
    pub fn fill(&self, tag: Tag, bytes: u64, stale: u64) {
        let set = self.set(tag);
        let index = set.ways.iter().position(|way| self.holds(way, tag)).unwrap_or_else(|| self.replace(set, tag));
        set.second_was_last.store(index == 1, Relaxed);
        let way = &set.ways[index];
        way.stale.store(way.stale.load(Relaxed) & !bytes | stale & bytes, Relaxed);
        way.held.fetch_or(bytes, Relaxed);
    }

    /// `bytes` have been written, in either address space.
    pub fn outdate(&self, tag: Tag, bytes: u64) {
        for way in self.set(tag).ways.iter().filter(|way| Tag(way.tag.load(Relaxed)).aliases(tag)) {
            way.stale.fetch_or(bytes, Relaxed);
        }
    }

    pub fn invalidate(&self, tag: Tag, bytes: u64) {
        for way in self.set(tag).ways.iter().filter(|way| self.holds(way, tag)) {
            way.held.fetch_and(!bytes, Relaxed);
        }
    }

    pub fn invalidate_all(&self) {
        self.epoch.fetch_add(1, Relaxed);
    }

    /// Gives `tag` an empty way, or else the one that was not used last.
    fn replace(&self, set: &Set, tag: Tag) -> usize {
        let epoch = self.epoch.load(Relaxed);
        let empty = set.ways.iter().position(|way| way.epoch.load(Relaxed) != epoch || way.held.load(Relaxed) == 0);
        let index = empty.unwrap_or(usize::from(!set.second_was_last.load(Relaxed)));
        let way = &set.ways[index];
        way.held.store(0, Relaxed);
        way.tag.store(tag.0, Relaxed);
        way.epoch.store(epoch, Relaxed);
        index
    }

    fn holds(&self, way: &Way, tag: Tag) -> bool {
        way.tag.load(Relaxed) == tag.0 && way.epoch.load(Relaxed) == self.epoch.load(Relaxed)
    }

    fn set(&self, tag: Tag) -> &Set {
        &self.sets[tag.number() & (self.sets.len() - 1)]
    }
}
