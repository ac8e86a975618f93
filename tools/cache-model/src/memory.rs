//! What is wrong in memory itself: the bytes that a write-back has put old values over.

use std::collections::BTreeMap;

use crate::array::Tag;

/// A bit for each such byte, by the address of its line. It is nearly always empty.
#[derive(Default)]
pub struct Memory(BTreeMap<u64, u64>);

impl Memory {
    /// The bytes of a line that a read would get wrong.
    pub fn lost(&self, tag: Tag) -> u64 {
        self.0.get(&tag.address()).copied().unwrap_or(0)
    }

    pub fn set_lost(&mut self, tag: Tag, bytes: u64) {
        if bytes == 0 {
            self.0.remove(&tag.address());
        } else {
            self.0.insert(tag.address(), bytes);
        }
    }
}
