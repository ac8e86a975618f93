//! A shortcut past the lock for the commonest access: a hit that changes nothing.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::array::{Line, Tag};

/// The line that one core last used in one slice, which is therefore already the most recent of its set.
///
/// The core sets it, and anyone who might change the line clears it, both under the slice's lock. A hit that races
/// with the clearing counts as having come first.
#[derive(Default)]
pub struct Recent {
    tag: AtomicU64,
    /// The bytes that a write would leave as they are, if it is the guest's and if it is the firmware's. Every
    /// instruction cache already has them as stale, or will get them so.
    written: [AtomicU64; 2],
}

impl Recent {
    pub fn set(&self, line: Line) {
        let written = if line.unique { line.unseen } else { 0 };
        self.written[0].store(written, Relaxed);
        self.written[1].store(if line.firmware { written } else { 0 }, Relaxed);
        self.tag.store(if line.stale == 0 { line.tag.0 } else { 0 }, Relaxed);
    }

    pub fn clear(&self) {
        self.tag.store(0, Relaxed);
    }

    pub fn clear_if_alias(&self, tag: Tag) {
        if Tag(self.tag.load(Relaxed)).aliases(tag) {
            self.clear();
        }
    }

    pub fn covers_read(&self, tag: Tag) -> bool {
        self.tag.load(Relaxed) == tag.0
    }

    pub fn covers_write(&self, tag: Tag, bytes: u64, firmware: bool) -> bool {
        self.covers_read(tag) && bytes & !self.written[usize::from(firmware)].load(Relaxed) == 0
    }
}

/// One core's shortcuts, apart from the other cores' in the host's own caches.
#[repr(align(64))]
pub struct Shortcuts {
    recent: Box<[Recent]>,
    hits: AtomicU64,
}

impl Shortcuts {
    pub fn new(slices: usize) -> Self {
        Self { recent: (0..slices).map(|_| Recent::default()).collect(), hits: AtomicU64::new(0) }
    }

    /// The shortcut for a line or set number.
    pub fn at(&self, number: usize) -> &Recent {
        &self.recent[number & (self.recent.len() - 1)]
    }

    /// Only the core itself counts, so this needs no atomic addition.
    pub fn count_hit(&self) {
        self.hits.store(self.hits() + 1, Relaxed);
    }

    pub fn hits(&self) -> u64 {
        self.hits.load(Relaxed)
    }

    pub fn clear(&self) {
        self.recent.iter().for_each(Recent::clear);
    }
}
