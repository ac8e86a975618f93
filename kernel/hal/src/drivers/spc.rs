//! The serial power controller, which changes a cluster's voltage and clock. The request and status registers are
//! where TC2 has them. The table of ratings is the model's own.

use crate::Mmio;
use ipc::{ClusterId, Level, Rating};

const REQUESTED: u32 = 0xB00;
const IN_FORCE: u32 = 0xB04;
const STATUS: u32 = 0xB18;
/// One table has the first few levels of each cluster in turn, and the next has the rest.
const FIRST_RATINGS: u32 = 0xC00;
const FIRST_LEVELS: usize = 8;
const LATER_RATINGS: u32 = 0xD00;
/// In the four bits of the status that each cluster has.
const REFUSED: u32 = 1 << 1;

/// The controller. A read of its status clears it for both clusters, so callers hold a lock.
#[derive(Clone, Copy)]
pub struct Spc(pub Mmio);

impl Spc {
    /// The rating of `level`, if `cluster` has it.
    pub fn rating(self, cluster: ClusterId, level: Level) -> Option<Rating> {
        let level = usize::from(level.0);
        let (table, index) = match level.checked_sub(FIRST_LEVELS) {
            None => (FIRST_RATINGS, cluster.index() * FIRST_LEVELS + level),
            Some(later) => (LATER_RATINGS, cluster.index() * (Level::LIMIT - FIRST_LEVELS) + later),
        };
        let entry = table + (index * size_of::<Rating>()) as u32;
        let exists = level < Level::LIMIT && self.0.read(entry) != 0;
        exists.then(|| Rating::from_words([0, 4, 8, 12].map(|offset| self.0.read(entry + offset))))
    }

    /// The level that is in force.
    pub fn level(self, cluster: ClusterId) -> Level {
        Level(self.0.read(IN_FORCE + 8 * cluster as u32) as u8)
    }

    /// Asks for `level`. False means that the cluster is still changing to another.
    pub fn request(self, cluster: ClusterId, level: Level) -> bool {
        let register = REQUESTED + 8 * cluster as u32;
        if self.0.read(register) == level.0.into() {
            return true;
        }
        self.0.write(register, level.0.into());
        self.0.read(STATUS) >> (4 * cluster as u32) & REFUSED == 0
    }
}
