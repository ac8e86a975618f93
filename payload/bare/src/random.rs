//! Seeded random numbers, the same on every run.

/// A SplitMix64 generator.
#[derive(Clone, Debug)]
pub struct Random(u64);

impl Random {
    /// One of the independent streams of `seed`. Each CPU takes its own.
    pub fn new(seed: u32, stream: usize) -> Self {
        Self(u64::from(seed) << 32 | stream as u64)
    }

    /// 64 random bits.
    pub fn long(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }

    /// 32 random bits.
    pub fn word(&mut self) -> u32 {
        self.long() as u32
    }

    /// A number in `0..limit`.
    pub fn below(&mut self, limit: u32) -> u32 {
        ((u64::from(self.word()) * u64::from(limit)) >> 32) as u32
    }

    /// One of `items`.
    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len() as u32) as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::Random;

    #[test]
    fn streams_repeat_and_differ() {
        let first = |seed, stream| Random::new(seed, stream).long();
        assert_eq!(first(0, 0), 0xE220_A839_7B1D_CDAF);
        assert_ne!(first(1, 0), first(0, 1));
    }

    #[test]
    fn below_reaches_every_value_and_no_other() {
        let mut random = Random::new(7, 0);
        assert_eq!((0..200).fold(0, |seen, _| seen | 1u32 << random.below(5)), 0b1_1111);
    }
}
