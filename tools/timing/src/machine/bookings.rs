//! When a unit of an out-of-order core is taken. An operation that waits does not hold up those behind it.

use super::clock::{CYCLE, Tick};

/// A unit with two pipelines takes an operation in each half of a cycle.
const SLOT: Tick = CYCLE / 2;
/// What one word of slots covers, and how many words are remembered: more than a miss takes.
const SPAN: Tick = SLOT * u64::BITS as Tick;
const WORDS: usize = 32;

/// For each span, its number, and a bit for each of its slots that is taken.
#[derive(Clone, Copy, Default)]
pub(super) struct Bookings([(Tick, u64); WORDS]);

impl Bookings {
    /// Takes the first free slots that make up `busy`, from the cycle that `ready` is in. Returns the first one's cycle.
    #[inline]
    pub fn book(&mut self, ready: Tick, busy: Tick) -> Tick {
        let (word, free) = self.free_from(ready / CYCLE * CYCLE);
        let less_one = free & free.wrapping_sub(1);
        if less_one == 0 || busy > CYCLE {
            return self.book_slowly(ready / CYCLE * CYCLE, busy);
        }
        *word |= free ^ if busy > SLOT { less_one & (less_one - 1) } else { less_one };
        (ready / SPAN * SPAN + Tick::from(free.trailing_zeros()) * SLOT) / CYCLE * CYCLE
    }

    #[inline(never)]
    fn book_slowly(&mut self, mut from: Tick, busy: Tick) -> Tick {
        let (mut first, mut left) = (Tick::MAX, busy.div_ceil(SLOT).max(1));
        while left != 0 {
            let (word, mut free) = self.free_from(from);
            while left != 0 && free != 0 {
                first = first.min(from / SPAN * SPAN + Tick::from(free.trailing_zeros()) * SLOT);
                *word |= 1 << free.trailing_zeros();
                (free, left) = (free & (free - 1), left - 1);
            }
            from = (from / SPAN + 1) * SPAN;
        }
        first / CYCLE * CYCLE
    }

    /// The word that `time` is in, and its free slots from then on.
    #[inline]
    fn free_from(&mut self, time: Tick) -> (&mut u64, u64) {
        let (span, word) = &mut self.0[(time / SPAN) as usize % WORDS];
        *word = if std::mem::replace(span, time / SPAN) == time / SPAN { *word } else { 0 };
        let free = !*word & u64::MAX << (time % SPAN / SLOT);
        (word, free)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_operations_fill_the_gaps_that_earlier_ones_left() {
        let mut unit = Bookings::default();
        let mut cycle = |ready, halves| unit.book(ready * CYCLE, halves * SLOT) / CYCLE;
        assert_eq!([cycle(5, 1), cycle(5, 1), cycle(5, 1), cycle(2, 2), cycle(2, 1)], [5, 5, 6, 2, 3]);
        // Across the end of a word.
        assert_eq!([cycle(30, 10), cycle(30, 2), cycle(31, 2)], [30, 35, 36]);
    }
}
