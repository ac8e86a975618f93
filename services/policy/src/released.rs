//! Items that programs written against earlier releases use.

use crate::cpufreq::{Step, full_ladder};
use arrayvec::ArrayVec;
use ipc::{ClusterId, Level, Rating};

/// Slowest first. It is never empty.
pub type Ladder = ArrayVec<Step, { 2 * Level::COUNT }>;

/// As [`full_ladder`], of only the first [`Level::COUNT`] levels of each cluster.
pub fn ladder(rating: &mut dyn FnMut(ClusterId, Level) -> Option<Rating>) -> Ladder {
    let mut first =
        |cluster, level: Level| if usize::from(level.0) < Level::COUNT { rating(cluster, level) } else { None };
    full_ladder(&mut first).into_iter().collect()
}
