//! A deadline comes once, not early, and on some core that is up.

use super::system::*;
use baton_tables::Owner;
use ipc::abi::Operation;
use ipc::{Event, Kind};

/// A system in which a service has just set each of `deadlines` in turn, on the first big core.
fn with_deadlines(deadlines: &[u64]) -> (System, Owner) {
    let mut manifest = Manifest::new();
    let set = |&at: &u64| Step::Invoke(Operation::SetTimer, 0, [at as u32, (at >> 32) as u32, 0]);
    let policy = manifest.on_hvc("policy", &[grant(Kind::Timer, 0, 0)], deadlines.iter().map(set).collect());
    let mut system = manifest.boot();
    system.hvc(1, &[]);
    (system, policy)
}

fn expiries(service: Owner) -> Vec<ipc::CoreId> {
    events(service).into_iter().filter(|&(_, event)| event == Event::Timer).map(|(core, _)| core).collect()
}

#[test]
fn only_the_last_deadline_comes_and_it_comes_once_and_on_time() {
    let (mut system, policy) = with_deadlines(&[100 * MILLISECOND, 300 * MILLISECOND]);
    while expiries(policy).is_empty() {
        system.turn(BIG[0]);
    }
    assert!((300..302).contains(&(board(|board| board.counter) / MILLISECOND)));
    system.run_for(BIG[0], 500 * MILLISECOND);
    assert_eq!(expiries(policy), [BIG[0]]);
}

#[test]
fn a_withdrawn_deadline_does_not_come() {
    let (mut system, policy) = with_deadlines(&[10 * MILLISECOND, u64::MAX]);
    system.run_for(BIG[0], 300 * MILLISECOND);
    assert_eq!(expiries(policy), []);
}

#[test]
fn a_deadline_in_the_past_lets_the_guest_run_first() {
    let (mut system, policy) = with_deadlines(&[0]);
    assert_eq!(expiries(policy), []);
    system.turn(BIG[0]);
    assert_eq!(expiries(policy), [BIG[0]]);
}

#[test]
fn a_deadline_is_handed_down_through_cores_that_power_off() {
    let (mut system, policy) = with_deadlines(&[300 * MILLISECOND]);
    for core in [BIG[1], LITTLE[0], LITTLE[1]] {
        system.wake(core);
        system.settle();
    }
    for core in BIG {
        system.press(core, b'x');
        system.settle();
        assert!(!system.has_power(core));
    }
    assert_eq!(expiries(policy), []);
    while board(|board| board.counter) < 400 * MILLISECOND {
        system.settle();
    }
    assert_eq!(expiries(policy), [LITTLE[0]]);
}
