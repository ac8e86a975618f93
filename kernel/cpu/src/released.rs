//! What earlier releases offered, in terms of what has taken its place.

use crate::controls::Controls;
use crate::fetch::{FetchError, fetch_from};
use baton_decode::Instruction;
use baton_hal::board::Span;
use baton_hal::class;
use baton_tables::{Owner, Tables};

impl Controls {
    /// [`for_guest`](Self::for_guest), as the manifest has it.
    pub fn new(tables: &Tables) -> Self {
        Self::for_guest(tables.guest_map, tables.classes[usize::from(class::WAIT)] != Owner::NOBODY)
    }
}

/// [`fetch_from`] the guest's RAM.
pub fn fetch(tables: &Tables, pc: u32, thumb: bool) -> Result<Instruction, FetchError> {
    // SAFETY: the builder maps the RAM that it puts in the tables.
    unsafe { fetch_from(Span::new(tables.platform.ram, tables.platform.ram_size), pc, thumb) }
}
