//! Every state that the context manager and the power service can reach within some bounds, searched by stateright.
//! `--nocapture` shows how many there are.

mod search;
mod state;

use ipc::abi::Operation;
use ipc::{ClusterId, Mode};
use search::*;
use state::Budget;
use stateright::{Checker, HasDiscoveries, Model};

const NOTHING_GOES_WRONG: Budget = Budget { requests: None, delays: 0, deaths: 0, faults: 0 };
const ONE_OF_EACH: Budget = Budget { requests: None, delays: 1, deaths: 1, faults: 1 };
const TWO_AND_TWO: Bounds = Bounds {
    cores: [2, 2],
    mode: Mode::Switch,
    boot_cluster: ClusterId::Big,
    flush_delay: 0,
    budget: NOTHING_GOES_WRONG,
    depth: 0,
    planted: None,
};

/// Each property that does not hold, with a shortest way to break it.
fn search(bounds: Bounds) -> Vec<(&'static str, String)> {
    let checker = Search::new(bounds).checker().target_max_depth(bounds.depth);
    let checker = checker.finish_when(HasDiscoveries::AnyFailures).spawn_bfs().join();
    println!("{} states and {} moves in {bounds:?}", checker.unique_state_count(), checker.state_count());
    let tell = |(property, path): (_, stateright::Path<_, _>)| {
        let ending = checker.model().bad_ending(path.last_state()).unwrap_or_default();
        let moves = path.into_actions().into_iter().chain(ending.into_iter().map(|next| (next, None)));
        let lines = moves.map(|(next, fault)| match fault {
            Some(point) => format!("  {next:?}, with a fault at place {point}\n"),
            None => format!("  {next:?}\n"),
        });
        (property, lines.collect())
    };
    checker.discoveries().into_iter().map(tell).collect()
}

fn holds(bounds: Bounds) {
    if let Some((property, moves)) = search(bounds).first() {
        panic!("it is not true that {property}:\n{moves}");
    }
}

#[test]
fn on_1_1_with_any_requests_and_two_restarts() {
    let budget = Budget { faults: 2, ..ONE_OF_EACH };
    holds(Bounds { cores: [1, 1], boot_cluster: ClusterId::Little, flush_delay: 2, budget, ..TWO_AND_TWO });
}

#[test]
fn on_2_2_with_any_requests_in_the_first_moves() {
    holds(Bounds { depth: 21, ..TWO_AND_TWO });
}

#[test]
fn on_2_2_with_two_requests_a_delay_a_dead_core_and_a_restart() {
    holds(Bounds { budget: Budget { requests: Some(2), ..ONE_OF_EACH }, ..TWO_AND_TWO });
}

#[test]
fn on_2_2_with_three_requests_and_a_dead_core() {
    holds(Bounds {
        flush_delay: 2,
        budget: Budget { requests: Some(3), deaths: 1, ..NOTHING_GOES_WRONG },
        ..TWO_AND_TWO
    });
}

#[test]
fn on_unequal_clusters_with_a_dead_core() {
    let budget = Budget { requests: Some(2), ..ONE_OF_EACH };
    holds(Bounds { cores: [1, 2], boot_cluster: ClusterId::Little, budget, ..TWO_AND_TWO });
    let budget = Budget { requests: Some(3), deaths: 1, ..NOTHING_GOES_WRONG };
    holds(Bounds { cores: [3, 2], budget, ..TWO_AND_TWO });
}

#[test]
fn in_mp_mode_on_2_1_with_two_requests() {
    let budget = Budget { requests: Some(2), ..ONE_OF_EACH };
    holds(Bounds { cores: [2, 1], mode: Mode::Mp, budget, ..TWO_AND_TWO });
}

#[test]
#[ignore = "slow"]
fn on_2_2_with_five_requests() {
    holds(Bounds { flush_delay: 2, budget: Budget { requests: Some(5), ..NOTHING_GOES_WRONG }, ..TWO_AND_TWO });
}

#[test]
#[ignore = "slow"]
fn on_2_2_with_three_requests_a_delay_a_dead_core_and_a_restart() {
    holds(Bounds { budget: Budget { requests: Some(3), ..ONE_OF_EACH }, ..TWO_AND_TWO });
}

#[test]
fn bugs_planted_in_the_kernel_and_the_board_are_found() {
    for (bug, property) in [
        (Bug::ResetIsReportedEarly, NO_WORK_CUT),
        (Bug::KernelIgnores(Operation::VcpuStatus), ONE_CORE),
        (Bug::KernelIgnores(Operation::SetTimer), REQUESTS_END),
        (Bug::KernelIgnores(Operation::NotifyCore), REQUESTS_END),
    ] {
        let budget = Budget { requests: Some(2), faults: 1, ..NOTHING_GOES_WRONG };
        let broken = search(Bounds { cores: [1, 1], budget, planted: Some(bug), ..TWO_AND_TWO });
        assert!(broken.iter().any(|(found, _)| *found == property), "{bug:?} broke only {broken:?}");
    }
}
