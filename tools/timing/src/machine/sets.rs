//! The tags of a cache or of a TLB.

use std::mem::replace;
use std::ops::Range;

/// No line or page has this tag.
const EMPTY: u64 = u64::MAX;

/// A set-associative store. A new entry displaces any but the one that was last used, chosen at random; of two ways,
/// that is the least recently used.
pub(super) struct Sets<T> {
    tags: Box<[u64]>,
    values: Box<[T]>,
    last_used: Box<[u8]>,
    ways: usize,
    random: u32,
    /// Nothing has been added since it was cleared. A cluster that is off is asked for many lines.
    is_empty: bool,
}

impl<T: Copy + Default> Sets<T> {
    /// `sets` is rounded up to a power of two. The low bits of a tag choose its set.
    pub fn new(sets: usize, ways: usize) -> Self {
        let sets = sets.next_power_of_two();
        Self {
            tags: vec![EMPTY; sets * ways].into(),
            values: vec![T::default(); sets * ways].into(),
            last_used: vec![0; sets].into(),
            ways,
            random: 1,
            is_empty: true,
        }
    }

    #[inline]
    fn set(&self, tag: u64) -> (usize, Range<usize>) {
        let set = tag as usize & (self.last_used.len() - 1);
        (set, set * self.ways..(set + 1) * self.ways)
    }

    fn place(&self, tag: u64) -> Option<usize> {
        let ways = if self.is_empty { return None } else { self.set(tag).1 };
        Some(ways.start + self.tags[ways].iter().position(|&found| found == tag)?)
    }

    /// Finds an entry, and counts it as used.
    #[inline(always)]
    pub fn touch(&mut self, tag: u64) -> Option<&mut T> {
        let (set, ways) = self.set(tag);
        let mut place = ways.start + usize::from(self.last_used[set]);
        if self.tags[place] != tag {
            place = self.place(tag)?;
            self.last_used[set] = (place - ways.start) as u8;
        }
        Some(&mut self.values[place])
    }

    /// Finds an entry as a snoop does.
    pub fn find(&mut self, tag: u64) -> Option<&mut T> {
        self.place(tag).map(|place| &mut self.values[place])
    }

    /// Adds an entry that is not here, and returns the one that it displaces.
    pub fn insert(&mut self, tag: u64, value: T) -> Option<(u64, T)> {
        let (set, ways) = self.set(tag);
        self.random = self.random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let step = 1 + (((self.random as usize >> 16) * (self.ways - 1)) >> 16);
        let other = || (usize::from(self.last_used[set]) + step) % self.ways;
        let way = self.tags[ways.clone()].iter().position(|&found| found == EMPTY).unwrap_or_else(other);
        (self.last_used[set], self.is_empty) = (way as u8, false);
        let place = ways.start + way;
        let old = (replace(&mut self.tags[place], tag), replace(&mut self.values[place], value));
        (old.0 != EMPTY).then_some(old)
    }

    pub fn remove(&mut self, tag: u64) -> Option<T> {
        let place = self.place(tag)?;
        self.tags[place] = EMPTY;
        Some(self.values[place])
    }

    /// Removes the entries in the set of `tag`, or in every set, whose tags are `doomed`.
    pub fn remove_if(&mut self, tag: Option<u64>, doomed: impl Fn(u64) -> bool) {
        let ways = tag.map_or(0..self.tags.len(), |tag| self.set(tag).1);
        self.tags[ways].iter_mut().filter(|tag| doomed(**tag)).for_each(|tag| *tag = EMPTY);
    }

    pub fn clear(&mut self) {
        if !replace(&mut self.is_empty, true) {
            self.tags.fill(EMPTY);
        }
    }

    /// The tag that an operation by set and way names, where `set` may have higher bits too.
    pub fn tag_at(&self, set: u64, operand: u32) -> Option<u64> {
        let way = ((u64::from(operand) * self.ways.next_power_of_two() as u64) >> 32) as usize;
        self.tags[self.set(set).1].get(way).copied().filter(|&tag| tag != EMPTY)
    }
}
