//! Reads the guest's instruction, for a trap whose syndrome does not describe it.

use baton_decode::Instruction;
use baton_hal::board::Span;
use baton_hal::registers::{ATS12NSOPR, PAR};
use baton_hal::{cache, cpu};

/// Why there is no instruction to be had.
pub enum FetchError {
    /// Another CPU has unmapped the code since it ran. Running it again gives the guest its own fault.
    Unmapped,
    /// The code is not in the guest's RAM.
    NotInRam,
}

/// The guest's instruction at `pc`, if that is in `ram`.
///
/// # Safety
/// HYP mode maps `ram` at its physical address.
pub unsafe fn fetch_from(ram: Span, pc: u32, thumb: bool) -> Result<Instruction, FetchError> {
    const FIRST_OF_TWO: u16 = 0b11101 << 11;
    let first = fetch_half(ram, pc)?;
    if thumb && first < FIRST_OF_TWO {
        return Ok(Instruction::Thumb16(first));
    }
    let (first, second) = (u32::from(first), u32::from(fetch_half(ram, pc.wrapping_add(2))?));
    Ok(if thumb { Instruction::Thumb32(first << 16 | second) } else { Instruction::Arm(second << 16 | first) })
}

fn fetch_half(ram: Span, address: u32) -> Result<u16, FetchError> {
    const FAULTED: u64 = 1;
    const PAGE_ADDRESS: u64 = 0xFF_FFFF_F000;
    const HALFWORD_IN_PAGE: u32 = 0xFFE;
    let guests = PAR.read();
    ATS12NSOPR.write(address);
    // PAR holds the result only after a context synchronisation.
    cpu::isb();
    let result = PAR.read();
    PAR.write(guests);
    if result & FAULTED != 0 {
        return Err(FetchError::Unmapped);
    }

    let physical = u32::try_from(result & PAGE_ADDRESS).map_err(|_| FetchError::NotInRam)? | address & HALFWORD_IN_PAGE;
    if !ram.contains(physical) {
        return Err(FetchError::NotInRam);
    }
    // SAFETY: the address is even and in `ram`, for which the caller of `fetch_from` vouches.
    Ok(unsafe { cache::read_around(physical) })
}
