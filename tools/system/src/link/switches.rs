//! What the report counts as a switch: moves have brought every vCPU that is on from one cluster to the other.
//!
//! The kernel knows nothing of that rule. It is given a table of the rule's steps.

use baton_tables::boot::{Occupied, Step, Tally};
use ipc::ClusterId;

/// What the rule remembers.
#[derive(Clone, Copy, PartialEq)]
struct State {
    /// The cluster that last had every vCPU.
    home: Option<ClusterId>,
    /// Whether any has moved since.
    has_moved: bool,
}

impl State {
    /// Each, by its number in the table. The kernel starts in the first.
    fn all() -> impl Iterator<Item = Self> {
        let homes = [None, Some(ClusterId::Big), Some(ClusterId::Little)];
        homes.into_iter().flat_map(|home| [false, true].map(|has_moved| Self { home, has_moved }))
    }

    /// The next state, and whether a switch is complete.
    fn after(self, is_a_move: bool, occupied: Occupied) -> (Self, bool) {
        let has_moved = self.has_moved || is_a_move;
        let home = match occupied {
            [true, false] => Some(ClusterId::Big),
            [false, true] => Some(ClusterId::Little),
            _ => return (Self { has_moved, ..self }, false),
        };
        (Self { home, has_moved: false }, has_moved && home != self.home)
    }
}

pub(super) fn tally() -> Tally {
    Tally::of(|number, is_a_move, occupied| {
        let Some(state) = State::all().nth(number.into()) else { return Step::to(0) };
        let (next, is_a_switch) = state.after(is_a_move, occupied);
        let next = State::all().position(|state| state == next).expect("every state is listed");
        Step::to(next as u8).counting_if(is_a_switch)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The count after these changes: `m` for a move and `h` for hotplug, each with the clusters that are then in use.
    fn switches(changes: &str) -> usize {
        let (tally, mut state) = (tally(), 0);
        let counts = |change: &&str| {
            let step = tally.step(state, change.starts_with('m'), [change.contains('B'), change.contains('L')]);
            state = step.next;
            step.counts
        };
        changes.split(' ').filter(counts).count()
    }

    #[test]
    fn a_switch_is_counted_when_the_last_vcpu_has_moved_or_gone_off() {
        assert_eq!(switches("hB mL mB"), 2);
        assert_eq!(switches("hL hL mBL"), 0);
        assert_eq!(switches("hB hB mBL mL"), 1);
        assert_eq!(switches("hB hB mBL hL"), 1);
    }

    #[test]
    fn a_move_that_is_undone_is_none_and_nor_is_hotplug_alone() {
        assert_eq!(switches("hB hB mBL mB"), 0);
        assert_eq!(switches("hB hBL hL hBL hB"), 0);
    }
}
