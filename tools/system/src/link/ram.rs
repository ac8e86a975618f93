//! The contents of firmware RAM.

use baton_hal::board::{FIRMWARE_RAM, Span};
use baton_tables::FREE;

/// Bytes for a loader to put at a physical address.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    /// Where they go.
    pub address: u32,
    /// The first of them.
    pub data: Vec<u8>,
    /// How many there are. Those beyond `data` are zero.
    pub size: u32,
}

impl Segment {
    pub(super) fn of(address: u32, data: &[u8]) -> Self {
        Self { address, data: data.into(), size: data.len() as u32 }
    }
}

/// Hands out firmware RAM: from [`FREE`] up, or that of one bank.
pub struct Ram {
    next: u32,
    end: u64,
    segments: Vec<Segment>,
}

impl Ram {
    pub fn new() -> Self {
        Self { next: FREE, end: FIRMWARE_RAM.end(), segments: Vec::new() }
    }

    pub fn within(span: Span) -> Self {
        Self { next: span.base, end: span.end(), segments: Vec::new() }
    }

    /// Where the next allocation will be.
    pub fn next(&self) -> u32 {
        self.next
    }

    pub fn left(&self) -> u32 {
        (self.end - u64::from(self.next)) as u32
    }

    /// Adds a segment whose address is fixed, below [`FREE`].
    pub fn put(&mut self, segment: Segment) {
        self.segments.push(segment);
    }

    /// Finds room for `size` bytes, a whole number of pages, that start with `data`.
    pub fn allocate(&mut self, data: Vec<u8>, size: u32) -> Option<Span> {
        self.reserve(size).inspect(|span| self.segments.push(Segment { address: span.base, data, size }))
    }

    /// The same for room that is not loaded, and so starts with junk.
    pub fn reserve(&mut self, size: u32) -> Option<Span> {
        (size <= self.left()).then(|| {
            self.next += size;
            Span::new(self.next - size, size)
        })
    }

    pub fn into_segments(self) -> Vec<Segment> {
        self.segments
    }
}
