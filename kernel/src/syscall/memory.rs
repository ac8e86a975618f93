//! `Memory` and `Device`: words in a range. The kernel makes the access, as a range on loan is not mapped.

use super::*;
use crate::arch;

pub fn size(range: &Capability) -> Outcome {
    Ok(range.size.into())
}

pub fn read(range: &Capability, offset: u32) -> Outcome {
    access(range, offset, None).map(u64::from)
}

pub fn write(range: &Capability, (offset, value): (u32, u32)) -> Outcome {
    access(range, offset, Some(value)).and(DONE)
}

#[inline(never)]
fn access(range: &Capability, offset: u32, written: Option<u32>) -> Result<u32, Cause> {
    let address = word_address(range, offset)?;
    // SAFETY: the builder maps every granted range for the kernel, and grants none of the kernel's own.
    unsafe { arch::try_access(address, written) }.ok_or(Cause::BusError(address))
}

/// The address of the word at `offset` in a range.
pub(super) fn word_address(range: &Capability, offset: u32) -> Result<u32, Cause> {
    let address = range.base.wrapping_add(offset);
    let inside = offset.checked_add(4).is_some_and(|end| end <= range.size);
    require(inside && address.is_multiple_of(4), offset).map(|()| address)
}
