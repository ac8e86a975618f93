//! Reads the guest's instruction, for a trap whose syndrome does not describe it.

use baton_decode::Instruction;
use baton_hal::board::Span;
use baton_hal::registers::{ATS12NSOPR, PAR};
use baton_hal::{cache, cpu};
use baton_tables::Tables;

/// Why there is no instruction to be had.
pub enum FetchError {
    /// Another CPU has unmapped the code since it ran. Running it again gives the guest its own fault.
    Unmapped,
    /// The code is not in the guest's RAM.
    NotInRam,
}

/// The guest's instruction at `pc`.
pub fn fetch(tables: &Tables, pc: u32, thumb: bool) -> Result<Instruction, FetchError> {
    const FIRST_OF_TWO: u16 = 0b11101 << 11;
    let first = fetch_half(tables, pc)?;
    if thumb && first < FIRST_OF_TWO {
        return Ok(Instruction::Thumb16(first));
    }
    let (first, second) = (u32::from(first), u32::from(fetch_half(tables, pc.wrapping_add(2))?));
    Ok(if thumb { Instruction::Thumb32(first << 16 | second) } else { Instruction::Arm(second << 16 | first) })
}

fn fetch_half(tables: &Tables, address: u32) -> Result<u16, FetchError> {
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
    if !Span::new(tables.platform.ram, tables.platform.ram_size).contains(physical) {
        return Err(FetchError::NotInRam);
    }
    // SAFETY: the address is even and in the guest's RAM, which HYP mode maps.
    Ok(unsafe { cache::read_around(physical) })
}
