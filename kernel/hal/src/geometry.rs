//! The shape of a cache, and the operands that name its lines.

use bitfield_struct::bitfield;

/// A CCSIDR.
#[bitfield(u32)]
#[derive(PartialEq, Eq)]
pub struct Geometry {
    /// log2 of the words in a line, less 2.
    #[bits(3)]
    pub line_size: u32,
    /// The ways, less 1.
    #[bits(10)]
    pub last_way: u32,
    /// The sets, less 1.
    #[bits(15)]
    pub last_set: u32,
    #[bits(4)]
    __: u32,
}

impl Geometry {
    /// How many sets it has.
    pub const fn sets(self) -> u32 {
        self.last_set() + 1
    }

    /// How many lines it has.
    pub const fn lines(self) -> u32 {
        self.sets() * (self.last_way() + 1)
    }

    /// Where the set goes in an operand.
    pub const fn set_shift(self) -> u32 {
        self.line_size() + 4
    }

    /// The set/way operand for a line of this cache, which is at `level`. The way is at the top of the word, and a
    /// direct-mapped cache has no way field.
    pub const fn operand(self, level: u32, way: u32, set: u32) -> u32 {
        way.unbounded_shl(self.last_way().leading_zeros()) | set << self.set_shift() | level << 1
    }

    /// The way and set that `operand` names, if this cache has them.
    pub const fn way_and_set(self, operand: u32) -> Option<(u32, u32)> {
        let way = operand.unbounded_shr(self.last_way().leading_zeros());
        let set = operand >> self.set_shift() & (self.sets().next_power_of_two() - 1);
        if way <= self.last_way() && set <= self.last_set() { Some((way, set)) } else { None }
    }
}

/// Whether a CLIDR describes a data or unified cache at `level`.
pub fn has_data_cache(clidr: u32, level: u32) -> bool {
    const DATA_ONLY: u32 = 2;
    level < 7 && clidr >> (3 * level) & 7 >= DATA_ONLY
}

/// How many levels of those it describes.
pub fn data_levels(clidr: u32) -> u32 {
    (0..7).take_while(|&level| has_data_cache(clidr, level)).count() as u32
}
