//! The short cut for a sweep of the caches, which is tens of thousands of set/way operations. The virtualisor says
//! which real lines each stands for.

use baton_hal::{LineMap, RegisterSyndrome, Syndrome, cache};
use ipc::SystemRegister;

/// Whether the trap is of a set/way operation with no condition.
#[inline(always)]
pub fn is_by_set_way(syndrome: Syndrome) -> bool {
    /// The top of CRm says which kind it is. With both bits clear it is undefined, and does not trap.
    const EITHER: RegisterSyndrome = RegisterSyndrome::from_bits(0b1100 << 1).with_rt(0xF);
    const WRITE: RegisterSyndrome = RegisterSyndrome::reading(SystemRegister::DCISW).unwrap().with_read(false);
    (syndrome.into_bits() ^ WRITE.into_bits()) & !EITHER.into_bits() == 0
}

/// The maps for L1 and L2 on this core.
pub struct Lines([LineMap; 2]);

impl Lines {
    pub(crate) const NONE: Self = Self([LineMap::NONE; 2]);

    pub(crate) fn set(&mut self, map: LineMap) {
        self.0[Self::index(map.last_lines()[1])] = map;
    }

    /// Cleans and invalidates what `operand` stands for, if a map covers it. None covers a cache's first line, so the
    /// virtualisor hears of every sweep.
    #[inline(always)]
    pub fn clean(&self, operand: u32) -> bool {
        let map = &self.0[Self::index(operand)];
        map.covers(operand).then(|| map.for_each(operand, cache::clean_line)).is_some()
    }

    fn index(operand: u32) -> usize {
        operand as usize >> 1 & 1
    }
}
