//! `Memory` and `Device`: words in a range. The kernel makes the access, as a range on loan is not mapped.

use super::arguments::{DONE, Outcome, require};
use crate::arch;
use crate::partition::Cause;
use baton_tables::Capability;

pub fn size(range: &Capability) -> Outcome {
    Ok(range.size.into())
}

pub fn read(range: &Capability, offset: u32) -> Outcome {
    let word = arch::pointer::<u32>(word_address(range, offset)?);
    // SAFETY: the builder maps every granted range for the kernel, and grants none of the kernel's own.
    Ok(unsafe { word.read_volatile() }.into())
}

pub fn write(range: &Capability, (offset, value): (u32, u32)) -> Outcome {
    let word = arch::pointer::<u32>(word_address(range, offset)?);
    // SAFETY: as for a read.
    unsafe { word.write_volatile(value) };
    DONE
}

/// The address of the word at `offset` in a range.
pub(super) fn word_address(range: &Capability, offset: u32) -> Result<u32, Cause> {
    let address = range.base.wrapping_add(offset);
    let inside = offset.checked_add(4).is_some_and(|end| end <= range.size);
    require(inside && address.is_multiple_of(4), offset).map(|()| address)
}
