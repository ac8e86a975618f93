//! Time, and the names of cores and clusters.

use std::ops::{Add, AddAssign, Mul, Sub};

use serde::{Deserialize, Serialize};

/// An instant or a length of modelled time. It counts femtoseconds, so that rounding a price to a whole number of them
/// is off by about a part in a million.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub(crate) u128);

impl Time {
    /// Power-on, or no time at all.
    pub const ZERO: Self = Self(0);
    const NANOSECOND: u128 = 1_000_000;

    /// So many whole nanoseconds.
    pub const fn from_nanoseconds(nanoseconds: u64) -> Self {
        Self(nanoseconds as u128 * Self::NANOSECOND)
    }

    /// The nearest time to a number of nanoseconds. A negative one is none.
    pub fn nearest(nanoseconds: f64) -> Self {
        Self((nanoseconds * Self::NANOSECOND as f64).round() as u128)
    }

    /// In whole nanoseconds, rounded down.
    pub const fn nanoseconds(self) -> u64 {
        (self.0 / Self::NANOSECOND) as u64
    }

    pub(crate) const fn picoseconds(self) -> u64 {
        (self.0 / (Self::NANOSECOND / 1000)) as u64
    }

    /// So many cycles of a clock.
    pub(crate) const fn of_cycles(cycles: u64, mhz: u64) -> Self {
        Self(cycles as u128 * 1000 * Self::NANOSECOND / mhz as u128)
    }

    /// In seconds.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e15
    }
}

impl Add for Time {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Time {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

/// Stops at zero.
impl Sub for Time {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<u64> for Time {
    type Output = Self;

    fn mul(self, times: u64) -> Self {
        Self(self.0 * u128::from(times))
    }
}

/// One of the two clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cluster {
    /// The Cortex-A15s.
    Big,
    /// The Cortex-A7s.
    Little,
}

impl Cluster {
    /// Both, in the order of their numbers.
    pub const ALL: [Self; 2] = [Self::Big, Self::Little];

    /// The one that this is not.
    pub const fn other(self) -> Self {
        Self::ALL[1 - self as usize]
    }

    /// How it is written in a sentence.
    pub const fn name(self) -> &'static str {
        ["big", "LITTLE"][self as usize]
    }

    pub(crate) fn cores(self) -> impl Iterator<Item = Core> {
        (0..Core::PER_CLUSTER).map(move |number| Core::new(self, number))
    }
}

/// One of the eight cores that a board can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Core(u8);

impl Core {
    const PER_CLUSTER: u8 = 4;
    pub(crate) const COUNT: usize = 8;

    /// Core `number` of `cluster`, modulo the four that it can have.
    pub const fn new(cluster: Cluster, number: u8) -> Self {
        Self(cluster as u8 * Self::PER_CLUSTER + number % Self::PER_CLUSTER)
    }

    /// The reverse of [`Core::slot`], modulo eight.
    pub const fn in_slot(slot: usize) -> Self {
        Self((slot % Self::COUNT) as u8)
    }

    /// Four times its cluster, plus its number.
    pub const fn slot(self) -> usize {
        self.0 as usize
    }

    /// The cluster that it is in.
    pub const fn cluster(self) -> Cluster {
        Cluster::ALL[(self.0 / Self::PER_CLUSTER) as usize]
    }

    /// Its place in that cluster.
    pub const fn number(self) -> u8 {
        self.0 % Self::PER_CLUSTER
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self::in_slot)
    }
}
