//! The vocabulary of the model.

use std::ffi::CStr;
use std::ops::Add;

use crate::LINE;
use crate::array::bytes_at;

/// One of the two clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cluster {
    /// The Cortex-A15s.
    Big,
    /// The Cortex-A7s.
    Little,
}

impl Cluster {
    /// Both, in the order of their numbers.
    pub const ALL: [Self; 2] = [Self::Big, Self::Little];

    /// The one that this is not.
    pub fn other(self) -> Self {
        Self::ALL[1 - self as usize]
    }

    pub(crate) fn core_bits(self) -> u8 {
        ((1 << Core::PER_CLUSTER) - 1) << (Core::PER_CLUSTER * self as u8)
    }
}

/// One of the eight cores that a board can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Core(pub(crate) u8);

impl Core {
    pub(crate) const PER_CLUSTER: u8 = 4;
    pub(crate) const COUNT: usize = 8;

    /// Core `number` of `cluster`.
    ///
    /// # Panics
    /// If `number` is 4 or more.
    pub const fn new(cluster: Cluster, number: u8) -> Self {
        assert!(number < Self::PER_CLUSTER);
        Self(cluster as u8 * Self::PER_CLUSTER + number)
    }

    /// The cluster that it is in.
    pub fn cluster(self) -> Cluster {
        if self.0 < Self::PER_CLUSTER { Cluster::Big } else { Cluster::Little }
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    pub(crate) fn bit(self) -> u8 {
        1 << self.0
    }
}

/// The shape of one cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    pub(crate) sets: usize,
    pub(crate) ways: usize,
}

impl Geometry {
    /// Reads a CCSIDR. `None` unless lines are [`LINE`] bytes, and the sets and ways number a power of two.
    pub fn from_ccsidr(ccsidr: u32) -> Option<Self> {
        let sets = (ccsidr >> 13 & 0x7fff) as usize + 1;
        let ways = (ccsidr >> 3 & 0x3ff) as usize + 1;
        (16 << (ccsidr & 7) == LINE && sets.is_power_of_two() && ways.is_power_of_two()).then_some(Self { sets, ways })
    }

    /// The operand of every set/way operation in a sweep of this cache, when it is at `level`, counted from 1.
    pub fn sweep(self, level: u32) -> impl Iterator<Item = u32> {
        let ways = (0..self.ways as u32).map(move |way| way.rotate_right(self.ways.ilog2()));
        ways.flat_map(move |way| (0..self.sets as u32).map(move |set| way | (set * LINE as u32) | (level - 1) << 1))
    }

    /// The set and the way that an operand names. As in hardware, the bits between the two fields are ignored.
    pub(crate) fn decode(self, operand: u32) -> (usize, usize) {
        (operand as usize / LINE as usize % self.sets, operand.rotate_left(self.ways.ilog2()) as usize % self.ways)
    }
}

/// The shape of one instruction cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodeGeometry {
    /// How many times [`LINE`] bytes a way holds.
    pub(crate) sets: usize,
    /// The length of its own lines.
    pub(crate) line: u64,
}

impl CodeGeometry {
    pub(crate) const WAYS: usize = 2;

    /// Reads a CCSIDR. `None` unless there are two ways, lines of at most [`LINE`] bytes, and a power of two of them.
    pub fn from_ccsidr(ccsidr: u32) -> Option<Self> {
        let (line, ways) = (16 << (ccsidr & 7), (ccsidr >> 3 & 0x3ff) as usize + 1);
        let sets = ((u64::from(ccsidr >> 13 & 0x7fff) + 1) * line / LINE) as usize;
        (line <= LINE && ways == Self::WAYS && sets.is_power_of_two()).then_some(Self { sets, line })
    }

    /// A bit for each byte of the line that holds `address`.
    pub(crate) fn line_around(self, address: u64) -> u64 {
        bytes_at(address & !(self.line - 1), self.line)
    }
}

/// The data caches of one core type.
#[derive(Clone, Copy, Debug)]
pub struct ClusterGeometry {
    /// Each core's own.
    pub l1: Geometry,
    /// The one that the cluster shares.
    pub l2: Geometry,
}

/// What the translation tables of both stages and the core's state say of an access.
#[derive(Clone, Copy, Debug)]
pub struct Attributes {
    /// The memory is write-back and the data cache is on.
    pub cached: bool,
    /// The memory is inner or outer shareable. Both clusters are in one inner domain.
    pub shareable: bool,
    /// The address is in the secure space, whose lines are not coherent with their non-secure twins.
    pub secure: bool,
    /// ACTLR.SMP is set.
    pub smp: bool,
    /// The guest makes the access, and not the firmware.
    pub guest: bool,
}

impl Attributes {
    /// For maintenance by address, memory that is not cached counts as shareable, whatever its descriptor says.
    pub(crate) fn for_maintenance(self) -> Self {
        Self { shareable: self.shareable || !self.cached, ..self }
    }
}

/// A data cache operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Maintenance {
    /// Writes dirty data back: by address to memory, by set and way to the next level.
    Clean,
    /// Writes dirty data back as far as L2.
    CleanToUnification,
    /// Drops the line, dirty or not.
    Invalidate,
    /// Cleans the line, then drops it.
    CleanInvalidate,
}

/// Something that would lose data, or read the wrong data, on hardware.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Violation {
    /// A core or cluster went into reset with a dirty line.
    DirtyLineLost,
    /// A core made a cached access while its CCI port was off and a core of the other cluster was on.
    PortOff,
    /// A core made a cached access without ACTLR.SMP while another core was on.
    SmpOff,
    /// An uncached read missed bytes that are dirty in a cache.
    UncachedRead,
    /// A cached read got old bytes: newer ones were in memory, or in a cache that it does not snoop.
    StaleRead,
    /// A dirty line was written back over bytes that had been written to behind its back, and either the line held
    /// the firmware's data, or the bytes have now been read.
    LostWrite,
    /// An invalidation by set and way dropped data that the firmware had written.
    FirmwareDataDiscarded,
}

impl Violation {
    /// Its name in the report, and a sentence about it.
    pub fn describe(self) -> (&'static CStr, &'static CStr) {
        match self {
            Self::DirtyLineLost => (c"dirty-line-lost", c"a dirty line was lost at power-off"),
            Self::PortOff => (c"port-off", c"a core ran cached with its CCI port off while the other cluster was live"),
            Self::SmpOff => (c"smp-off", c"a core ran cached without ACTLR.SMP while another core was on"),
            Self::UncachedRead => (c"uncached-read", c"an uncached read missed data that is dirty in a cache"),
            Self::StaleRead => (c"stale-read", c"a cached read missed a write that was not coherent with it"),
            Self::LostWrite => (c"lost-write", c"a dirty line has been written back over newer data"),
            Self::FirmwareDataDiscarded => {
                (c"firmware-data-discarded", c"an invalidation by set and way dropped the firmware's dirty data")
            }
        }
    }
}

/// A fetch that would run old code on hardware.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadFetch {
    /// The new code has not been cleaned as far as the fetch looks.
    NotCleaned,
    /// The instruction cache has kept the old code.
    NotInvalidated,
}

impl BadFetch {
    /// Its name in the report, and a sentence about it.
    pub fn describe(self) -> (&'static CStr, &'static CStr) {
        match self {
            Self::NotCleaned => (c"code-not-cleaned", c"a fetch missed code that was written and not cleaned"),
            Self::NotInvalidated => (c"code-not-invalidated", c"a fetch got old code from the instruction cache"),
        }
    }
}

/// Is told what the model sees. It must not call back into the model.
pub trait Observer {
    /// `core` did something wrong at a physical address.
    fn violation(&self, core: Core, violation: Violation, address: u64);
    /// The other cluster supplied the line at `address` to `core`.
    fn snoop_hit(&self, core: Core, address: u64, secure: bool);
    /// An access of `core`'s had to go beyond its L1.
    fn miss(&self, _core: Core, _source: Source) {}
    /// `core` fetched old code from a physical address.
    fn bad_fetch(&self, _core: Core, _why: BadFetch, _address: u64) {}
}

/// What served an access that L1 did not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Source {
    /// The L2, or another L1 of the same cluster.
    Cluster,
    /// The other cluster.
    Snoop,
    /// Memory, which also serves every uncached access.
    Memory,
}

/// Where one core's cached loads and stores found their lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Counts {
    /// In its L1.
    pub l1_hits: u64,
    /// Not in its L1: the sum of the next two.
    pub l1_misses: u64,
    /// Elsewhere in its cluster: in L2, or in another core's L1.
    pub l2_hits: u64,
    /// Not in its cluster.
    pub l2_misses: u64,
    /// Those L2 misses that the other cluster served.
    pub snoop_hits: u64,
}

impl Add for Counts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            l1_hits: self.l1_hits + other.l1_hits,
            l1_misses: self.l1_misses + other.l1_misses,
            l2_hits: self.l2_hits + other.l2_hits,
            l2_misses: self.l2_misses + other.l2_misses,
            snoop_hits: self.snoop_hits + other.snoop_hits,
        }
    }
}
