//! Instruction fetches, and the maintenance of the instruction caches.
//!
//! A fetch sees what has been cleaned to the point of unification, which is L2, and never looks into an L1 data cache. It
//! changes nothing in the data caches, so a run has the same counts with and without it.

use crate::array::{Tag, bytes_at};
use crate::code::CodeCache;
use crate::slice::Cache;
use crate::{Attributes, BadFetch, Caches, CodeGeometry, Core, Observer};

impl<O: Observer> Caches<O> {
    /// Gives each core an instruction cache. The big cluster's geometry comes first.
    ///
    /// # Panics
    /// If one has fewer sets than every data cache.
    #[must_use]
    pub fn with_code(mut self, geometries: [CodeGeometry; 2]) -> Self {
        assert!(geometries.iter().all(|geometry| geometry.sets >= self.slices.len()), "a set would span two slices");
        self.code = Core::all().map(|core| CodeCache::new(geometries[core.cluster() as usize])).collect();
        self
    }

    /// Has the observer told of fetches that miss, too.
    #[must_use]
    pub fn with_code_misses(self) -> Self {
        self.each_slice().for_each(|mut slice| slice.follow_code(&self.geometries, self.slices.len()));
        self
    }

    /// A fetch of `size` bytes from a physical address. It goes through L2 if `attributes` say that it is cached, and
    /// through the core's instruction cache if that `is_on`. Without [`with_code`](Self::with_code) it is ignored.
    #[inline]
    pub fn fetch(&self, core: Core, mut address: u64, size: u32, attributes: Attributes, is_on: bool) {
        let Some(cache) = self.code.get(usize::from(core.0)) else { return };
        let (end, line) = (address + u64::from(size), cache.geometry.line);
        while address < end {
            let length = (end - address).min(line - (address & (line - 1)));
            let (tag, bytes) = (Tag::new(address, attributes.secure), bytes_at(address, length));
            if !is_on || cache.look_up(tag, bytes) != Some(0) {
                self.fetch_line(core, tag, bytes, attributes, is_on.then_some(cache));
            }
            address += length;
        }
    }

    #[inline(never)]
    fn fetch_line(&self, core: Core, tag: Tag, bytes: u64, attributes: Attributes, cache: Option<&CodeCache>) {
        let through = attributes.cached.then(|| self.reach(core, attributes));
        let mut slice = self.slice(tag.number());
        let unseen = slice.unseen_by_fetch(through, tag);
        let stale = cache.and_then(|cache| cache.look_up(tag, bytes)).unwrap_or_else(|| {
            if let Some(source) = slice.serve_fetch(through, tag) {
                self.observer.miss(core, source);
            }
            if let Some(cache) = cache {
                cache.fill(tag, cache.geometry.line_around(tag.address_of(bytes)), unseen);
            }
            unseen & bytes
        });
        if stale & unseen != 0 {
            self.observer.bad_fetch(core, BadFetch::NotCleaned, tag.address_of(stale & unseen));
        } else if stale != 0 {
            self.observer.bad_fetch(core, BadFetch::NotInvalidated, tag.address_of(stale));
        }
    }

    /// ICIMVAU. Each core that it reaches drops one line of its own length.
    pub fn invalidate_code(&self, core: Core, address: u64, attributes: Attributes) {
        let tag = Tag::new(address, attributes.secure);
        let _slice = self.slice(tag.number());
        for cache in self.code_in_reach(core, attributes.for_maintenance()) {
            cache.invalidate(tag, cache.geometry.line_around(address));
        }
    }

    /// ICIALLUIS if `attributes` say shareable, and otherwise ICIALLU.
    pub fn invalidate_all_code(&self, core: Core, attributes: Attributes) {
        self.code_in_reach(core, attributes).for_each(CodeCache::invalidate_all);
    }

    fn code_in_reach(&self, core: Core, attributes: Attributes) -> impl Iterator<Item = &CodeCache> {
        let reach = self.reach(core, attributes);
        Core::all().zip(&self.code).filter_map(move |(owner, cache)| reach.includes(Cache::l1(owner)).then_some(cache))
    }
}
