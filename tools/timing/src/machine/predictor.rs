//! Branch prediction.

use super::block::Branch;
use crate::instruction::Target;
use crate::profile::mechanisms::Prediction;

/// A counter of two bits. From this value up it says "taken".
const WEAKLY_TAKEN: u8 = 2;

/// Directions come from a bi-mode predictor: a branch's own bias chooses between two tables, which the recent
/// history indexes. Returns come from a stack, and other targets from the last one or from the path that led there.
pub(super) struct Predictor {
    biases: Box<[u8]>,
    /// For branches that are mostly not taken, and mostly taken.
    directions: Box<[[u8; 2]]>,
    history: usize,
    history_mask: usize,
    returns: Box<[u32]>,
    top: usize,
    last_targets: Box<[u32]>,
    /// Branches whose targets vary, each with its target after some path.
    path_targets: Box<[(u32, u32)]>,
    path: u32,
}

fn train(counter: &mut u8, is_taken: bool) {
    *counter = if is_taken { (*counter + 1).min(3) } else { counter.saturating_sub(1) };
}

/// The place of `key` in a table of `length` entries.
fn place(key: u32, length: usize) -> usize {
    ((u64::from(key.wrapping_mul(0x9E37_79B1)) * length as u64) >> 32) as usize
}

impl Predictor {
    pub fn new(sizes: &Prediction) -> Self {
        Self {
            biases: vec![WEAKLY_TAKEN - 1; sizes.counters].into(),
            directions: vec![[WEAKLY_TAKEN - 1, WEAKLY_TAKEN]; sizes.counters].into(),
            history: 0,
            history_mask: (1 << sizes.history) - 1,
            returns: vec![0; sizes.returns].into(),
            top: 0,
            last_targets: vec![0; sizes.targets].into(),
            path_targets: vec![(0, 0); sizes.path_targets].into(),
            path: 0,
        }
    }

    /// Learns that `branch`, which lies just before `next`, went to `target`. Returns whether it had foreseen that.
    #[inline]
    pub fn foresaw(&mut self, branch: Branch, next: u32, target: u32) -> bool {
        let is_taken = target != next;
        let knew_direction = !branch.is_conditional || self.direction(next, is_taken);
        if !is_taken {
            return knew_direction;
        }
        let knew_target = match branch.target {
            Target::Fixed => true,
            Target::Return => {
                let top = self.top;
                self.top = top.checked_sub(1).unwrap_or(self.returns.len() - 1);
                self.returns[top] == target
            }
            Target::Computed => self.computed(next, target),
        };
        if branch.links {
            self.top = if self.top + 1 == self.returns.len() { 0 } else { self.top + 1 };
            self.returns[self.top] = next;
        }
        knew_direction && knew_target
    }

    #[inline]
    fn direction(&mut self, address: u32, is_taken: bool) -> bool {
        let size = self.biases.len();
        let bias = &mut self.biases[place(address, size)];
        let leans_taken = *bias >= WEAKLY_TAKEN;
        let counter =
            &mut self.directions[place(address ^ (self.history as u32) << 16, size)][usize::from(leans_taken)];
        let is_right = (*counter >= WEAKLY_TAKEN) == is_taken;
        train(counter, is_taken);
        // An exception that the history explains does not weaken the bias.
        if !is_right || leans_taken == is_taken {
            train(bias, is_taken);
        }
        self.history = (self.history << 1 | usize::from(is_taken)) & self.history_mask;
        is_right
    }

    fn computed(&mut self, address: u32, target: u32) -> bool {
        let last = std::mem::replace(&mut self.last_targets[place(address, self.last_targets.len())], target);
        let index = place(address ^ self.path << 16, self.path_targets.len());
        self.path = self.path << 4 ^ place(target, 16) as u32;
        let Some(entry) = self.path_targets.get_mut(index) else { return last == target };
        let is_right = target == if entry.0 == address { entry.1 } else { last };
        if !is_right {
            *entry = (address, target);
        }
        is_right
    }
}
