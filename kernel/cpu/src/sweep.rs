//! The short cut for a sweep of a large cache, which is tens of thousands of set/way operations. The virtualisor says
//! which real lines each stands for.

use baton_hal::registers::DCCISW;
use baton_hal::{LineMap, Syndrome};

/// In HSR: the direction and the register, but for the top two bits of CRm, which say what kind of operation it is.
const OPERATION: u32 = 0xF_FC07;
/// A write to c7 with an opc2 of 2, and a CRm of 6, 10 or 14. A CRm of 2 is undefined, and does not trap.
const BY_SET_WAY: u32 = 2 << 17 | 7 << 10 | 2 << 1;

/// Cleans and invalidates for the guest's trapped write of `operand`, if that is a set/way operation which `map` covers.
/// The one for the first line is left to the virtualisor, which thus hears of every sweep.
#[inline(always)]
pub fn clean_mapped(map: LineMap, syndrome: Syndrome, operand: u32) -> bool {
    let is_covered = syndrome.into_bits() & OPERATION == BY_SET_WAY && map.covers(operand);
    if is_covered {
        map.for_each(operand, |line| DCCISW.write(line));
    }
    is_covered
}
