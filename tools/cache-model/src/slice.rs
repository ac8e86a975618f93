//! The coherency protocol, over the lines of all ten caches that can displace one another.

use std::mem::take;

use crate::array::{Array, Line, Tag};
use crate::memory::Memory;
use crate::{Cluster, ClusterGeometry, Core, Counts, Maintenance, Observer, Source, Violation};

const CACHES: usize = Core::COUNT + Cluster::ALL.len();

/// One of the caches. The L1s come first, so a pass in order meets a line's newest copy first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Cache(usize);

impl Cache {
    pub fn l1(core: Core) -> Self {
        Self(core.0.into())
    }

    pub fn l2(cluster: Cluster) -> Self {
        Self(Core::COUNT + cluster as usize)
    }

    fn all() -> impl Iterator<Item = Self> {
        (0..CACHES).map(Self)
    }

    pub fn is_l1(self) -> bool {
        self.0 < Core::COUNT
    }

    fn cluster(self) -> Cluster {
        if self.is_l1() { Core(self.0 as u8).cluster() } else { Cluster::ALL[self.0 - Core::COUNT] }
    }
}

/// A core, and the caches besides its own that an operation of its is coherent with.
#[derive(Clone, Copy)]
pub struct Reach {
    core: Core,
    siblings: bool,
    other_cluster: bool,
}

impl Reach {
    pub fn new(core: Core, siblings: bool, other_cluster: bool) -> Self {
        Self { core, siblings, other_cluster }
    }

    fn owns(self, cache: Cache) -> bool {
        cache == Cache::l1(self.core) || cache == Cache::l2(self.core.cluster())
    }

    pub fn includes(self, cache: Cache) -> bool {
        self.owns(cache) || if cache.cluster() == self.core.cluster() { self.siblings } else { self.other_cluster }
    }
}

/// Aligned so that two host threads in different slices share no host cache line.
#[repr(align(64))]
pub struct Slice {
    arrays: [Array; CACHES],
    /// The lines that fetches have brought into each L2, if misses are followed. They displace no data.
    code: Vec<Array>,
    /// Whether each L2 may have lines with unseen bytes.
    evicted_unseen: [bool; 2],
    memory: Memory,
    counts: [Counts; Core::COUNT],
}

impl Slice {
    pub fn new(geometries: &[ClusterGeometry; 2], slices: usize) -> Self {
        let array = |cache: Cache| {
            let geometry = geometries[cache.cluster() as usize];
            Array::new(if cache.is_l1() { geometry.l1 } else { geometry.l2 }, slices)
        };
        let arrays = std::array::from_fn(|index| array(Cache(index)));
        Self {
            arrays,
            code: Vec::new(),
            evicted_unseen: [false; 2],
            memory: Memory::default(),
            counts: Default::default(),
        }
    }

    pub fn follow_code(&mut self, geometries: &[ClusterGeometry; 2], slices: usize) {
        self.code = geometries.iter().map(|geometry| Array::new(geometry.l2, slices)).collect();
    }

    pub fn counts(&self, core: Core) -> Counts {
        self.counts[usize::from(core.0)]
    }

    /// A cached read. Returns the line as it now is.
    pub fn read(&mut self, reach: Reach, tag: Tag, bytes: u64, observer: &impl Observer) -> Line {
        let line = *self.fetch(reach, tag, observer);
        let old = line.stale & bytes;
        if old != 0 {
            let violation = if old & self.memory.lost(tag) != 0 { Violation::LostWrite } else { Violation::StaleRead };
            observer.violation(reach.core, violation, tag.address_of(old));
        }
        line
    }

    /// A cached write of the dirty bytes of `written`. Returns the line as it now is.
    pub fn write(&mut self, reach: Reach, written: Line, observer: &impl Observer) -> Line {
        let (tag, bytes) = (written.tag, written.dirty);
        let line = self.fetch(reach, tag, observer);
        line.inherit(written);
        line.stale &= !bytes;
        if line.unique { *line } else { self.take_ownership(reach, tag, bytes) }
    }

    pub fn read_memory(&mut self, core: Core, tag: Tag, bytes: u64, observer: &impl Observer) {
        let missed = self.copies(tag).fold(0, |missed, (_, line)| missed | line.dirty & !line.stale) & bytes;
        let lost = self.memory.lost(tag) & bytes;
        if missed != 0 {
            observer.violation(core, Violation::UncachedRead, tag.address_of(missed));
        } else if lost != 0 {
            observer.violation(core, Violation::LostWrite, tag.address_of(lost));
        }
    }

    pub fn write_memory(&mut self, tag: Tag, bytes: u64) {
        self.copies(tag).for_each(|(_, line)| line.stale |= bytes);
        self.memory.set_lost(tag, self.memory.lost(tag) & !bytes);
    }

    /// The bytes of a line that a fetch would get wrong, if it goes `through` the L2s in a reach or else to memory.
    pub fn unseen_by_fetch(&mut self, through: Option<Reach>, tag: Tag) -> u64 {
        let (mut hidden, mut served) = (0, None);
        for (cache, line) in self.copies(tag) {
            if line.tag == tag && through.is_some_and(|reach| reach.includes(cache)) {
                hidden |= line.unseen & !line.stale;
                // An L1 may have taken the line over from the L2 that it was cleaned to.
                if !cache.is_l1() || line.dirty != 0 {
                    served.get_or_insert(line.stale);
                }
            } else {
                hidden |= line.dirty & !line.stale;
            }
        }
        hidden | served.unwrap_or_else(|| self.memory.lost(tag))
    }

    /// What serves a fetch that missed in its instruction cache, if misses are followed.
    pub fn serve_fetch(&mut self, through: Option<Reach>, tag: Tag) -> Option<Source> {
        if self.code.is_empty() {
            return None;
        }
        let Some(reach) = through else { return Some(Source::Memory) };
        let own = reach.core.cluster();
        let [near, far] = [own, own.other()].map(|cluster| {
            let l2 = Cache::l2(cluster);
            reach.includes(l2) && self.code[cluster as usize].find(tag).or(self.arrays[l2.0].find(tag)).is_some()
        });
        if self.code[own as usize].touch(tag).is_none() {
            self.code[own as usize].insert(Line { tag, ..Line::default() });
        }
        Some(match (near, far) {
            (true, _) => Source::Cluster,
            (false, true) => Source::Snoop,
            (false, false) => Source::Memory,
        })
    }

    pub fn maintain_address(&mut self, reach: Reach, tag: Tag, operation: Maintenance, observer: &impl Observer) {
        for cache in Cache::all().filter(|&cache| reach.includes(cache)) {
            if let Some(line) = self.code_in(cache).and_then(|code| code.find(tag)) {
                apply(operation, line);
            }
            let Some(line) = self.arrays[cache.0].find(tag) else { continue };
            if !cache.is_l1() && operation == Maintenance::CleanToUnification {
                line.unseen = 0;
            } else if let Some(cleaned) = apply(operation, line) {
                self.write_back(reach.core, cache, cleaned, observer);
            }
        }
    }

    pub fn maintain_set_way(
        &mut self,
        core: Core,
        (cache, set, way): (Cache, usize, usize),
        operation: Maintenance,
        secure: bool,
        observer: &impl Observer,
    ) {
        if let Some(code) = self.code_in(cache) {
            apply(operation, code.way(set, way));
        }
        let line = self.arrays[cache.0].way(set, way);
        if line.tag.is_secure() && !secure {
            return;
        }
        if operation == Maintenance::Invalidate && line.firmware {
            observer.violation(core, Violation::FirmwareDataDiscarded, line.tag.address());
        }
        if let Some(cleaned) = apply(operation, line) {
            self.write_back(core, cache, cleaned, observer);
        }
    }

    /// After a clean of a set of an L1: what it had evicted to the L2 of `cluster` counts as cleaned too.
    pub fn vouch_for_evicted(&mut self, cluster: Cluster) {
        if take(&mut self.evicted_unseen[cluster as usize]) {
            self.arrays[Cache::l2(cluster).0].lines().for_each(|line| line.unseen = 0);
        }
    }

    pub fn power_off(&mut self, core: Core, cache: Cache, observer: &impl Observer) {
        self.code_in(cache).into_iter().flat_map(Array::drain).for_each(drop);
        for line in self.arrays[cache.0].drain().filter(|line| line.dirty != 0) {
            observer.violation(core, Violation::DirtyLineLost, line.tag.address_of(line.dirty));
        }
    }

    pub fn clear(&mut self) {
        self.arrays.iter_mut().chain(&mut self.code).flat_map(Array::drain).for_each(drop);
        self.memory = Memory::default();
    }

    fn code_in(&mut self, cache: Cache) -> Option<&mut Array> {
        self.code.get_mut(cache.0.checked_sub(Core::COUNT)?)
    }

    /// Every copy of a line in either address space, coherent or not.
    fn copies(&mut self, tag: Tag) -> impl Iterator<Item = (Cache, &mut Line)> {
        let arrays = Cache::all().zip(&mut self.arrays);
        arrays.flat_map(move |(cache, array)| array.aliases(tag).map(move |line| (cache, line)))
    }

    /// The line in the core's L1, brought there if need be.
    fn fetch(&mut self, reach: Reach, tag: Tag, observer: &impl Observer) -> &mut Line {
        let l1 = Cache::l1(reach.core).0;
        if self.arrays[l1].find(tag).is_some() {
            self.counts[l1].l1_hits += 1;
        } else {
            self.fill(reach, tag, observer);
        }
        self.arrays[l1].touch(tag).expect("the line was found or has just been filled")
    }

    #[inline(never)]
    fn fill(&mut self, reach: Reach, tag: Tag, observer: &impl Observer) {
        let (core, cluster) = (reach.core, reach.core.cluster());
        // The stale bytes of the nearest copy in each cluster, and the newer bytes that the fill cannot get.
        let (mut near, mut far, mut hidden) = (None, None, 0);
        for (cache, line) in self.copies(tag) {
            line.unique = false;
            if line.tag != tag || !reach.includes(cache) {
                hidden |= line.dirty & !line.stale;
            } else if cache.cluster() == cluster {
                near.get_or_insert(line.stale);
            } else {
                far.get_or_insert(line.stale);
            }
        }

        let snooped = near.is_none() && far.is_some();
        let counts = &mut self.counts[usize::from(core.0)];
        counts.l1_misses += 1;
        counts.l2_hits += u64::from(near.is_some());
        counts.l2_misses += u64::from(near.is_none());
        counts.snoop_hits += u64::from(snooped);
        if snooped {
            observer.snoop_hit(core, tag.address(), tag.is_secure());
        }
        observer.miss(core, near.map_or(if snooped { Source::Snoop } else { Source::Memory }, |_| Source::Cluster));

        let line =
            Line { tag, stale: near.or(far).unwrap_or_else(|| self.memory.lost(tag)) | hidden, ..Line::default() };
        if self.arrays[Cache::l2(cluster).0].touch(tag).is_none() {
            self.insert(core, Cache::l2(cluster), line, observer);
        }
        self.insert(core, Cache::l1(core), line, observer);
    }

    /// After a write of `bytes` to the core's L1: takes over the copies that it reaches, and outdates the rest.
    #[inline(never)]
    fn take_ownership(&mut self, reach: Reach, tag: Tag, bytes: u64) -> Line {
        let (mut taken, mut unique) = (Line::default(), true);
        for (cache, line) in self.copies(tag) {
            if line.tag != tag || !reach.includes(cache) {
                line.stale |= bytes;
                unique = false;
            } else if !reach.owns(cache) {
                taken.inherit(take(line));
            }
        }
        let line = self.arrays[Cache::l1(reach.core).0].find(tag).expect("the write fetched the line");
        line.inherit(taken);
        line.unique = unique;
        *line
    }

    fn insert(&mut self, core: Core, cache: Cache, line: Line, observer: &impl Observer) {
        let evicted = self.arrays[cache.0].insert(line);
        self.write_back(core, cache, evicted, observer);
    }

    /// Passes `line`, if it is dirty, from `cache` to the next level.
    fn write_back(&mut self, core: Core, cache: Cache, line: Line, observer: &impl Observer) {
        let l2 = Cache::l2(cache.cluster());
        if line.dirty == 0 {
            return;
        }
        self.evicted_unseen[cache.cluster() as usize] |= line.unseen != 0;
        if cache == l2 {
            self.memory.set_lost(line.tag, line.stale);
            // A guest may lose what it will never read. Linux does, when it tests its write buffer through uncached
            // aliases of a page that it has just zeroed, and then frees the page.
            if line.stale != 0 && line.firmware {
                observer.violation(core, Violation::LostWrite, line.tag.address_of(line.stale));
            }
        } else if let Some(below) = self.arrays[l2.0].touch(line.tag) {
            below.inherit(line);
            below.stale = line.stale;
        } else {
            self.insert(core, l2, line, observer);
        }
    }
}

/// Does `operation` to `line`. If that cleans it, returns what is to be written back.
fn apply(operation: Maintenance, line: &mut Line) -> Option<Line> {
    line.unseen = 0;
    match operation {
        Maintenance::Clean | Maintenance::CleanToUnification => Some(line.clean()),
        Maintenance::CleanInvalidate => Some(take(line)),
        Maintenance::Invalidate => {
            *line = Line::default();
            None
        }
    }
}
