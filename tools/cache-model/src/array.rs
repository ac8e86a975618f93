//! The lines of one cache that belong to one slice.

use crate::{Geometry, LINE};

/// The address of a line and the space that it is in. Bit 0 is set for secure and bit 1 always, so none is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tag(pub u64);

impl Tag {
    pub fn new(address: u64, secure: bool) -> Self {
        Self(address & !(LINE - 1) | 2 | u64::from(secure))
    }

    pub fn address(self) -> u64 {
        self.0 & !(LINE - 1)
    }

    /// The address of the first of `bytes`.
    pub fn address_of(self, bytes: u64) -> u64 {
        self.address() + u64::from(bytes.trailing_zeros())
    }

    pub fn number(self) -> usize {
        (self.0 / LINE) as usize
    }

    pub fn is_secure(self) -> bool {
        self.0 & 1 != 0
    }

    /// Whether both are the same memory, in either space.
    pub fn aliases(self, other: Self) -> bool {
        self.0 ^ other.0 <= 1
    }
}

/// A bit for each of the `length` bytes at `address`, which are in one line.
pub fn bytes_at(address: u64, length: u64) -> u64 {
    u64::MAX >> (LINE - length) << (address % LINE)
}

/// What is known of a cached line. The default is an empty way.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line {
    pub tag: Tag,
    /// A bit for each byte that has been written and is not yet in memory.
    pub dirty: u64,
    /// Those of them that no clean has covered. A fetch is not promised these, even if an eviction has let them out.
    pub unseen: u64,
    /// A bit for each byte that has since been written somewhere that this copy did not hear of.
    pub stale: u64,
    /// Some of the dirty bytes are the firmware's.
    pub firmware: bool,
    /// No other cache has the line, but for the L2 behind this one, so a write need not look for copies.
    pub unique: bool,
}

impl Line {
    /// Takes on the duty to write `other`'s dirty bytes back.
    pub fn inherit(&mut self, other: Line) {
        self.dirty |= other.dirty;
        self.unseen |= other.unseen;
        self.firmware |= other.firmware;
    }

    /// Marks the line clean, and returns it as it was.
    pub fn clean(&mut self) -> Line {
        std::mem::replace(self, Line { dirty: 0, firmware: false, ..*self })
    }
}

pub struct Array {
    lines: Box<[Line]>,
    /// When each line was last used. Empty ways go first, whatever their time.
    used: Box<[u64]>,
    now: u64,
    ways: usize,
    set_mask: usize,
    /// The bits of a set number that choose the slice.
    slice_bits: u32,
}

impl Array {
    pub fn new(geometry: Geometry, slices: usize) -> Self {
        let size = geometry.sets / slices * geometry.ways;
        Self {
            lines: vec![Line::default(); size].into(),
            used: vec![0; size].into(),
            now: 0,
            ways: geometry.ways,
            set_mask: geometry.sets - 1,
            slice_bits: slices.ilog2(),
        }
    }

    /// The indices of the set that a line or set number falls in.
    fn set(&self, number: usize) -> std::ops::Range<usize> {
        let first = ((number & self.set_mask) >> self.slice_bits) * self.ways;
        first..first + self.ways
    }

    pub fn way(&mut self, set: usize, way: usize) -> &mut Line {
        &mut self.lines[self.set(set).start + way]
    }

    /// Finds a line without counting it as used, as a snoop does.
    pub fn find(&mut self, tag: Tag) -> Option<&mut Line> {
        let set = self.set(tag.number());
        self.lines[set].iter_mut().find(|line| line.tag == tag)
    }

    /// The line and its twin in the other address space, as far as they are here.
    pub fn aliases(&mut self, tag: Tag) -> impl Iterator<Item = &mut Line> {
        let set = self.set(tag.number());
        self.lines[set].iter_mut().filter(move |line| line.tag.aliases(tag))
    }

    /// Finds a line and counts it as used.
    pub fn touch(&mut self, tag: Tag) -> Option<&mut Line> {
        let index = self.set(tag.number()).find(|&index| self.lines[index].tag == tag)?;
        Some(self.use_at(index))
    }

    /// Adds a line that is not here, and returns what its way held.
    pub fn insert(&mut self, line: Line) -> Line {
        let age = |&index: &usize| (self.lines[index].tag != Tag::default(), self.used[index]);
        let index = self.set(line.tag.number()).min_by_key(age).expect("a set has at least one way");
        std::mem::replace(self.use_at(index), line)
    }

    pub fn lines(&mut self) -> impl Iterator<Item = &mut Line> {
        self.lines.iter_mut()
    }

    /// Empties the array, and yields what each way held.
    pub fn drain(&mut self) -> impl Iterator<Item = Line> {
        self.lines().map(std::mem::take)
    }

    fn use_at(&mut self, index: usize) -> &mut Line {
        self.now += 1;
        self.used[index] = self.now;
        &mut self.lines[index]
    }
}
