//! The handle on the clusters' frequency levels.

use crate::abi::Operation;
use crate::protocol::secure::OK;
use crate::{ClusterId, Handle, Kernel, kind};

/// One of a cluster's frequencies. The slowest is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(pub u8);

impl Level {
    /// The most levels that a cluster has.
    pub const LIMIT: usize = 24;
    /// The most that a cluster of TC2 has. A service that stops here never uses another board's faster levels.
    pub const COUNT: usize = 8;

    /// Every level that a cluster could have, slowest first.
    pub fn every() -> impl DoubleEndedIterator<Item = Self> {
        (0..Self::LIMIT as u8).map(Self)
    }

    /// The first [`Level::COUNT`] of those.
    pub fn all() -> impl DoubleEndedIterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }
}

/// What the board says that a level gives and takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rating {
    /// The clock.
    pub mhz: u32,
    /// The work that a core does in a given time, on a scale that both clusters share.
    pub capacity: u32,
    /// The power of each busy core, in the board's own unit.
    pub core_power: u32,
    /// The power of the cluster while any of its cores is busy.
    pub cluster_power: u32,
}

impl Rating {
    /// The fields, in the order in which [`Operation::LevelRating`] numbers them.
    pub const fn words(self) -> [u32; 4] {
        [self.mhz, self.capacity, self.core_power, self.cluster_power]
    }

    /// The reverse of [`Rating::words`].
    pub const fn from_words([mhz, capacity, core_power, cluster_power]: [u32; 4]) -> Self {
        Self { mhz, capacity, core_power, cluster_power }
    }
}

/// A cluster has no levels if the board or its secure image has none, or if an optional need was not granted.
impl Handle<kind::Frequency> {
    /// The rating of `level`, if `cluster` has it.
    #[inline(never)]
    pub fn rating(self, kernel: &mut impl Kernel, cluster: ClusterId, level: Level) -> Option<Rating> {
        let mut words = [0; 4];
        for (word, index) in words.iter_mut().zip(0..) {
            let answer = self.invoke(kernel, Operation::LevelRating, [cluster as u32, level.0.into(), index]);
            *word = u32::try_from(answer as i32).ok()?;
        }
        Some(Rating::from_words(words))
    }

    /// The level at which `cluster` runs, or will when it wakes.
    pub fn level(self, kernel: &mut impl Kernel, cluster: ClusterId) -> Option<Level> {
        u8::try_from(self.invoke(kernel, Operation::LevelRead, [cluster as u32, 0, 0])).ok().map(Level)
    }

    /// Starts a change to `level`, which takes some time. False means that `cluster` has no such level, or that it is
    /// still changing to another.
    pub fn set(self, kernel: &mut impl Kernel, cluster: ClusterId, level: Level) -> bool {
        self.invoke(kernel, Operation::LevelWrite, [cluster as u32, level.0.into(), 0]) as i32 == OK
    }
}
