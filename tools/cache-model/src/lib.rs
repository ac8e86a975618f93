//! A model of the caches of two clusters and of the interconnect between them.
//!
//! The emulator has no caches, so a missing flush would go unseen. It tells this model of every load, store and
//! maintenance operation instead. The model holds no data: it tracks which bytes each cache has that are newer than
//! memory, or older than another copy, and reports a [`Violation`] where hardware would lose or misread them.
//!
//! Each core has an L1 and each cluster an L2. They are write-back, allocate on reads and writes, evict the least
//! recently used line, and do not include one another. A dirty line stays with its owner when another core reads it,
//! and moves when another core writes it. Instruction caches are added on request, with [`Caches::with_code`].

mod array;
mod code;
mod fetch;
mod ffi;
mod machine_ffi;
mod memory;
mod recent;
mod slice;
mod timing_ffi;
mod types;

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use array::{Line, Tag, bytes_at};
use code::CodeCache;
use recent::Shortcuts;
use slice::{Reach, Slice};
pub use types::{
    Attributes, BadFetch, Cluster, ClusterGeometry, CodeGeometry, Core, Counts, Geometry, Maintenance, Observer,
    Source, Violation,
};

/// The length of a data cache line, in bytes, at both levels of both core types.
pub const LINE: u64 = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Read,
    Write,
    Patch,
}

/// Every cache of a board. All cores may use it at once.
pub struct Caches<O> {
    /// Lines whose addresses differ in the bits that index every cache never meet, so each such class of lines is
    /// modelled apart, under its own lock.
    slices: Box<[Mutex<Slice>]>,
    shortcuts: [Shortcuts; Core::COUNT],
    /// Each core's instruction cache, or none at all.
    code: Vec<CodeCache>,
    geometries: [ClusterGeometry; 2],
    observer: O,
    /// A bit for each core that is out of reset.
    cores_on: AtomicU8,
    /// A bit for each cluster that the interconnect snoops.
    ports_on: AtomicU8,
    /// A bit for each core that has been reported as incoherent since its reset.
    reported: AtomicU8,
    last_off: [AtomicU8; 2],
}

impl<O: Observer> Caches<O> {
    /// Empty caches, with every core and port off. The big cluster's geometry comes first.
    pub fn new(geometries: [ClusterGeometry; 2], observer: O) -> Self {
        let count = geometries.iter().fold(usize::MAX, |count, each| count.min(each.l1.sets).min(each.l2.sets));
        Self {
            slices: (0..count).map(|_| Mutex::new(Slice::new(&geometries, count))).collect(),
            shortcuts: std::array::from_fn(|_| Shortcuts::new(count)),
            code: Vec::new(),
            geometries,
            observer,
            cores_on: AtomicU8::new(0),
            ports_on: AtomicU8::new(0),
            reported: AtomicU8::new(0),
            last_off: Cluster::ALL.map(|cluster| AtomicU8::new(Core::new(cluster, 0).0)),
        }
    }

    /// Whoever is told of violations and snoop hits.
    pub fn observer(&self) -> &O {
        &self.observer
    }

    /// A load of `size` bytes from a physical address.
    pub fn read(&self, core: Core, address: u64, size: u32, attributes: Attributes) {
        self.access(core, address, size, attributes, Access::Read);
    }

    /// A store of `size` bytes to a physical address.
    pub fn write(&self, core: Core, address: u64, size: u32, attributes: Attributes) {
        self.access(core, address, size, attributes, Access::Write);
    }

    /// A store of a word over an instruction that may be changed while it runs. A fetch may get the old or the new.
    pub fn patch(&self, core: Core, address: u64, attributes: Attributes) {
        self.access(core, address, 4, attributes, Access::Patch);
    }

    #[inline]
    fn access(&self, core: Core, mut address: u64, size: u32, attributes: Attributes, kind: Access) {
        if attributes.cached && !(attributes.smp && self.port_is_on(core.cluster())) {
            self.check_alone(core, address, attributes);
        }
        let shortcuts = self.shortcuts(core);
        let end = address + u64::from(size);
        while address < end {
            let length = (end - address).min(LINE - address % LINE);
            let bytes = bytes_at(address, length);
            let tag = Tag::new(address, attributes.secure);
            let recent = shortcuts.at(tag.number());
            let covered = match kind {
                Access::Read => recent.covers_read(tag),
                Access::Write | Access::Patch => recent.covers_write(tag, bytes, !attributes.guest),
            };
            if covered && attributes.cached {
                shortcuts.count_hit();
            } else {
                self.access_line(core, tag, bytes, attributes, kind);
            }
            address += length;
        }
    }

    #[inline(never)]
    fn access_line(&self, core: Core, tag: Tag, bytes: u64, attributes: Attributes, kind: Access) {
        let reach = self.reach(core, attributes);
        let recent = self.shortcuts(core).at(tag.number());
        let mut slice = self.slice_to_change(tag);
        if !attributes.cached {
            self.observer.miss(core, Source::Memory);
        }
        let unseen = if kind == Access::Write { bytes } else { 0 };
        if unseen != 0 {
            self.code.iter().for_each(|cache| cache.outdate(tag, unseen));
        }
        let written = Line { tag, dirty: bytes, unseen, firmware: !attributes.guest, ..Line::default() };
        match (attributes.cached, kind != Access::Read) {
            (true, false) => recent.set(slice.read(reach, tag, bytes, &self.observer)),
            (true, true) => recent.set(slice.write(reach, written, &self.observer)),
            (false, false) => slice.read_memory(core, tag, bytes, &self.observer),
            (false, true) => slice.write_memory(tag, bytes),
        }
    }

    /// A maintenance operation on the line that holds a physical address.
    pub fn maintain_address(&self, core: Core, address: u64, operation: Maintenance, attributes: Attributes) {
        let tag = Tag::new(address, attributes.secure);
        let reach = self.reach(core, attributes.for_maintenance());
        self.slice_to_change(tag).maintain_address(reach, tag, operation, &self.observer);
    }

    /// A maintenance operation on one of `core`'s own lines. One that names no line does nothing.
    pub fn maintain_set_way(&self, core: Core, operand: u32, operation: Maintenance, secure: bool) {
        let geometries = self.geometries[core.cluster() as usize];
        let (cache, geometry) = match operand >> 1 & 7 {
            0 => (slice::Cache::l1(core), geometries.l1),
            1 => (slice::Cache::l2(core.cluster()), geometries.l2),
            _ => return,
        };
        let (set, way) = geometry.decode(operand);
        let mut slice = self.slice(set);
        self.shortcuts(core).at(set).clear();
        slice.maintain_set_way(core, (cache, set, way), operation, secure, &self.observer);
        if cache.is_l1() && operation != Maintenance::Invalidate && !self.code.is_empty() {
            slice.vouch_for_evicted(core.cluster());
        }
    }

    /// `core` comes out of reset, with an empty instruction cache.
    pub fn core_on(&self, core: Core) {
        self.code.get(usize::from(core.0)).into_iter().for_each(CodeCache::invalidate_all);
        self.reported.fetch_and(!core.bit(), Relaxed);
        self.cores_on.fetch_or(core.bit(), Relaxed);
    }

    /// `core` goes into reset, and loses its L1.
    pub fn core_off(&self, core: Core) {
        self.cores_on.fetch_and(!core.bit(), Relaxed);
        self.shortcuts(core).clear();
        self.last_off[core.cluster() as usize].store(core.0, Relaxed);
        self.each_slice().for_each(|mut slice| slice.power_off(core, slice::Cache::l1(core), &self.observer));
    }

    /// `cluster` goes into reset, and loses its L2. Any loss is put down to its last core.
    pub fn cluster_off(&self, cluster: Cluster) {
        let core = Core(self.last_off[cluster as usize].load(Relaxed));
        self.each_slice().for_each(|mut slice| slice.power_off(core, slice::Cache::l2(cluster), &self.observer));
    }

    /// Makes the interconnect start or stop snooping `cluster`.
    pub fn set_port(&self, cluster: Cluster, on: bool) {
        let bit = 1 << cluster as u8;
        if on {
            self.ports_on.fetch_or(bit, Relaxed);
        } else {
            self.ports_on.fetch_and(!bit, Relaxed);
        }
    }

    /// A reset of the whole board, which may drop dirty data without blame. The counts carry on.
    pub fn reset(&self) {
        self.shortcuts.iter().for_each(Shortcuts::clear);
        self.code.iter().for_each(CodeCache::invalidate_all);
        self.each_slice().for_each(|mut slice| slice.clear());
    }

    /// How `core`'s cached accesses have fared.
    pub fn counts(&self, core: Core) -> Counts {
        let short = Counts { l1_hits: self.shortcuts(core).hits(), ..Counts::default() };
        self.each_slice().fold(short, |total, slice| total + slice.counts(core))
    }

    fn port_is_on(&self, cluster: Cluster) -> bool {
        self.ports_on.load(Relaxed) >> cluster as u8 & 1 != 0
    }

    /// For a cached access that some other core could not snoop.
    fn check_alone(&self, core: Core, address: u64, attributes: Attributes) {
        let others = self.cores_on.load(Relaxed) & !core.bit();
        let violation = if !attributes.smp && others != 0 {
            Violation::SmpOff
        } else if !self.port_is_on(core.cluster()) && others & core.cluster().other().core_bits() != 0 {
            Violation::PortOff
        } else {
            return;
        };
        if self.reported.fetch_or(core.bit(), Relaxed) & core.bit() == 0 {
            self.observer.violation(core, violation, address);
        }
    }

    fn reach(&self, core: Core, attributes: Attributes) -> Reach {
        let coherent = attributes.shareable && attributes.smp;
        Reach::new(core, coherent, coherent && self.port_is_on(core.cluster().other()))
    }

    /// The slice for a line or set number.
    fn slice(&self, number: usize) -> MutexGuard<'_, Slice> {
        self.slices[number & (self.slices.len() - 1)].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The slice for an operation that may change any copy of a line.
    fn slice_to_change(&self, tag: Tag) -> MutexGuard<'_, Slice> {
        let slice = self.slice(tag.number());
        self.shortcuts.iter().for_each(|shortcuts| shortcuts.at(tag.number()).clear_if_alias(tag));
        slice
    }

    fn shortcuts(&self, core: Core) -> &Shortcuts {
        &self.shortcuts[usize::from(core.0)]
    }

    fn each_slice(&self) -> impl Iterator<Item = MutexGuard<'_, Slice>> {
        (0..self.slices.len()).map(|number| self.slice(number))
    }
}
