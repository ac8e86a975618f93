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

/// From the lines of the cache that a guest is shown to those of the real one at that level, by masks alone. The bits of
/// an operand that only the shown cache has are dropped, and those that only the real one has take every value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineMap {
    level: u32,
    shown: u32,
    real: u32,
    /// Those of `real` that are not in `shown`.
    spread: u32,
}

impl LineMap {
    const LEVEL: u32 = 0b1110;
    /// It covers nothing.
    pub const NONE: Self = Self { level: 0, shown: 0, real: 0, spread: 0 };

    /// For two caches at `level`, if their lines are equally long and their sets and ways number powers of two.
    pub fn between(level: u32, shown: Geometry, real: Geometry) -> Option<Self> {
        let last = |cache: Geometry| cache.operand(level, cache.last_way(), cache.last_set());
        let fits = |cache: Geometry| cache.lines().is_power_of_two() && cache.line_size() == real.line_size();
        Self::from_last_lines([last(shown), last(real)]).filter(|_| fits(shown) && fits(real))
    }

    /// From the operands of the last line of each, unless one operation would then stand for more than eight.
    pub fn from_last_lines([shown, real]: [u32; 2]) -> Option<Self> {
        let (level, shown) = (real & Self::LEVEL, shown & !Self::LEVEL);
        let spread = real & !Self::LEVEL & !shown;
        (spread.count_ones() <= 3).then_some(Self { level, shown, real, spread })
    }

    /// Those two operands.
    pub fn last_lines(self) -> [u32; 2] {
        [self.shown | self.level, self.real]
    }

    /// Whether `operand` names a line at its level, other than the first.
    pub fn covers(self, operand: u32) -> bool {
        operand & Self::LEVEL == self.level && operand & self.shown != 0
    }

    /// Calls `visit` with each real operand that stands for `operand`, which is at its level.
    #[inline(always)]
    pub fn for_each(self, operand: u32, mut visit: impl FnMut(u32)) {
        let (line, mut extra) = (operand & self.real | self.spread, 0);
        loop {
            visit(line ^ extra);
            // The next number that has no bits but those.
            extra = extra.wrapping_sub(self.spread) & self.spread;
            if extra == 0 {
                break;
            }
        }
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
