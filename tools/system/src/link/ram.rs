//! The contents of firmware RAM.

use baton_hal::board::{Board, Span};
use baton_tables::{FREE, Fill, physical};
use zerocopy::IntoBytes;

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
    /// Those that change as the firmware runs. They are in whole pages.
    writable: Vec<Segment>,
}

impl Ram {
    pub fn new(board: &Board) -> Self {
        Self { next: physical(board, FREE), ..Self::within(board.memory.firmware_ram) }
    }

    pub fn within(span: Span) -> Self {
        Self { next: span.base, end: span.end(), segments: Vec::new(), writable: Vec::new() }
    }

    /// Where the next allocation will be.
    pub fn next(&self) -> u32 {
        self.next
    }

    pub fn left(&self) -> u32 {
        (self.end - u64::from(self.next)) as u32
    }

    /// Adds a segment whose address is fixed, below [`FREE`].
    pub fn put(&mut self, segment: Segment, is_writable: bool) {
        if is_writable { &mut self.writable } else { &mut self.segments }.push(segment);
    }

    /// Finds room for `size` bytes, a whole number of pages, that start with `data`.
    pub fn allocate(&mut self, data: Vec<u8>, size: u32, is_writable: bool) -> Option<Span> {
        self.reserve(size).inspect(|span| self.put(Segment { address: span.base, data, size }, is_writable))
    }

    /// The same for room that is not loaded, and so starts with junk.
    pub fn reserve(&mut self, size: u32) -> Option<Span> {
        (size <= self.left()).then(|| {
            self.next += size;
            Span::new(self.next - size, size)
        })
    }

    /// Replaces the writable segments by the constants that a cold boot makes them from. Returns where the fills are.
    pub fn place_fills(&mut self) -> Option<Span> {
        let (mut constants, mut fills) = (Vec::new(), Vec::new());
        for Segment { address, mut data, size } in std::mem::take(&mut self.writable) {
            let copied = (data.len() as u32).next_multiple_of(Fill::UNIT);
            fills.push(Fill { address, source: self.next + constants.len() as u32, copied, zeroed: size - copied });
            data.resize(copied as usize, 0);
            constants.extend(data);
        }
        let list = Span::new(self.next + constants.len() as u32, fills.as_bytes().len() as u32);
        constants.extend(fills.as_bytes());
        let size = (constants.len() as u32).next_multiple_of(crate::PAGE);
        self.allocate(constants, size, false).map(|_| list)
    }

    pub fn into_segments(self) -> Vec<Segment> {
        [self.segments, self.writable].concat()
    }
}
