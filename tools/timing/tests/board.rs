//! Cases small enough to work out by hand, with TC2's figures.

use baton_timing::report::{Part, State, Usage};
use baton_timing::{Activity, Board, Cluster, Core, Pause, Profile, Time};

const BIG: Core = Core::new(Cluster::Big, 0);
const SIBLING: Core = Core::new(Cluster::Big, 1);
const LITTLE: Core = Core::new(Cluster::Little, 0);
const NEVER: Time = Time::from_nanoseconds(u64::MAX);

fn microseconds(count: u64) -> Time {
    Time::from_nanoseconds(count * 1000)
}

fn instructions(instructions: u64) -> Activity {
    Activity { instructions, guest_instructions: instructions, ..Activity::default() }
}

/// A board on which `cores` have woken, and a window has just opened.
fn running(cores: &[Core]) -> Board {
    let mut board = Board::new(Profile::default(), [2, 2]);
    for &core in cores {
        board.release(core);
        board.next_turn(|awake| awake == core, NEVER).unwrap();
        board.pause(core, Pause::ForInterrupt);
    }
    board.next_turn(|core| cores.contains(&core), NEVER).unwrap();
    board.open_window();
    board
}

fn close(board: &mut Board) -> Usage {
    board.close_window([0; 2]);
    board.report().windows.pop().unwrap().usage
}

#[track_caller]
fn assert_near(actual: f64, expected: f64) {
    assert!((actual / expected - 1.0).abs() < 1e-5, "{actual} is not {expected}");
}

#[test]
fn each_kind_of_work_has_its_price() {
    let nanoseconds = |core, level, activity: Activity| {
        let mut board = running(&[core]);
        board.set_level(core.cluster(), level);
        board.charge(core, &activity);
        board.observe(core);
        close(&mut board).seconds * 1e9
    };
    let (one, load) = (instructions(1), Activity { dependent_loads: 1, ..instructions(1) });
    let cycle = 1.0 / 1.2;
    for (activity, expected) in [
        (one, cycle),
        (load, 4.0 * cycle),
        (Activity { from_l2: 1, ..load }, 21.0 * cycle),
        (Activity { from_snoop: 1, ..load }, 21.0 * cycle + 60.0),
        (Activity { from_memory: 1, ..load }, 21.0 * cycle + 110.0),
        (Activity { device_accesses: 1, ..load }, 21.0 * cycle + 50.0),
        (Activity { exceptions: 1, ..one }, 31.0 * cycle),
        (Activity { barriers: 2, ..one }, 61.0 * cycle),
        (Activity { cp15_writes: 1, ..one }, 16.0 * cycle),
    ] {
        assert_near(nanoseconds(BIG, 7, activity), expected);
    }
    assert_near(nanoseconds(LITTLE, 7, one), cycle * 1024.0 / 430.0);
    assert_near(nanoseconds(LITTLE, 0, one), cycle * 1024.0 / 150.0);
    // At 500 MHz the caches slow down with the core, and memory does not.
    assert_near(nanoseconds(BIG, 0, Activity { from_memory: 1, ..load }), 42.0 + 110.0);
}

#[test]
fn two_busy_cores_take_the_time_of_one_and_share_their_clusters_power() {
    let mut board = running(&[BIG, SIBLING]);
    for _ in 0..2000 {
        let turn = board.next_turn(|core| [BIG, SIBLING].contains(&core), NEVER).unwrap();
        board.charge(turn.core, &instructions(1200));
    }
    board.observe(BIG);
    let usage = close(&mut board);
    assert_near(usage.seconds, 1e-3);
    assert_near(usage.energy, 1e-3 * (2.0 * 6997.0 + 15200.0 + 10.0));
    assert!(board.cycles(BIG).abs_diff(1_200_000) <= 1 && board.cycles(BIG) == board.cycles(SIBLING));
}

#[test]
fn a_switch_pays_for_the_wake_up_and_for_the_l2_that_stays_up() {
    let mut board = running(&[BIG]);
    let start = board.now();
    board.release(LITTLE);
    board.pause(BIG, Pause::ForInterrupt);
    assert_eq!(board.next_turn(|core| core == LITTLE, start + microseconds(200)), None, "a timer comes first");
    assert_eq!(board.next_turn(|core| core == LITTLE, NEVER).unwrap().core, LITTLE);
    assert_eq!(board.now(), start + microseconds(500));
    // At 430/1024 of 1,200 instructions a microsecond, these take 2,560.
    board.charge(LITTLE, &instructions(1_290_000));
    board.pause(LITTLE, Pause::ForInterrupt);
    board.core_off(BIG);
    board.cluster_off(Cluster::Big);
    assert_eq!(board.next_turn(|_| false, board.now() + microseconds(1000)), None);

    let usage = close(&mut board);
    let (waking, busy, idle) = (0.5 * (70.0 + 85.0), 2.56 * (800.0 + 1024.0 + 4905.0), 25.0 + 25.0);
    assert_near(usage.energy, (waking + busy + idle) * 1e-3);
    let snooped = usage.breakdown.iter().find(|entry| entry.state == State::Snooped).unwrap();
    assert_eq!((snooped.cluster, snooped.part, snooped.mhz), (Cluster::Big, Part::Cluster, 1200));
    assert_near(snooped.seconds, 2.56e-3);
}

#[test]
fn a_core_that_is_behind_never_sees_an_earlier_time_than_another_has() {
    let mut board = running(&[BIG, LITTLE]);
    board.charge(BIG, &instructions(1200));
    let seen = board.observe(BIG);
    assert_eq!(board.next_turn(|core| [BIG, LITTLE].contains(&core), NEVER).unwrap().core, LITTLE);
    assert_eq!(board.observe(LITTLE), seen);
}

#[test]
fn a_turn_stops_at_the_next_timer() {
    let mut board = running(&[BIG]);
    let deadline = board.now() + Time::from_nanoseconds(99);
    assert_eq!(board.next_turn(|core| core == BIG, deadline).unwrap().instructions, 119);
}

#[test]
fn the_timeline_joins_turns_and_splits_at_a_sleep_or_a_new_level() {
    let mut board = running(&[BIG]);
    let run = |board: &mut Board, activity| {
        board.next_turn(|core| core == BIG, NEVER).unwrap();
        board.charge(BIG, &activity);
    };
    run(&mut board, instructions(1200));
    run(&mut board, instructions(1200));
    board.set_level(Cluster::Big, 1);
    run(&mut board, instructions(600));
    run(&mut board, Activity { guest_instructions: 0, ..instructions(120_000) });
    run(&mut board, instructions(600));
    board.close_window([3, 4]);
    let window = board.report().windows.pop().unwrap();
    let rounded = window.timeline.iter().map(|it| (it.mhz, (it.start * 1e6).round(), (it.end * 1e6).round()));
    assert_eq!(rounded.collect::<Vec<_>>(), [(1200, 0.0, 2.0), (600, 2.0, 3.0), (600, 203.0, 204.0)]);
    assert_eq!(window.values, [3, 4]);
}

#[test]
fn the_last_open_and_the_last_close_make_a_window() {
    let mut board = running(&[BIG]);
    for (opens, closes) in [(true, false), (true, false), (false, true), (false, true), (true, true), (false, false)] {
        if opens {
            board.open_window();
        }
        board.charge(BIG, &instructions(1200));
        board.observe(BIG);
        if closes {
            board.close_window([0; 2]);
        }
    }
    let lengths = board.report().windows.into_iter().map(|window| (window.usage.seconds * 1e6).round());
    assert_eq!(lengths.collect::<Vec<_>>(), [3.0, 1.0]);
}

/// A mark that copied the timeline would copy five billion stretches here.
#[test]
fn a_window_ends_at_the_last_of_100_000_marks_and_holds_nothing_later() {
    const MARKS: u32 = 100_000;
    let mut board = running(&[BIG]);
    for mark in 1..=MARKS {
        board.charge(BIG, &Activity { guest_instructions: 0, ..instructions(240_000) });
        board.charge(BIG, &instructions(1200));
        board.observe(BIG);
        board.close_window([mark, 0]);
    }
    let at_the_mark = board.report().windows;
    assert_eq!((at_the_mark[0].timeline.len(), at_the_mark[0].values), (MARKS as usize, [MARKS, 0]));

    board.charge(BIG, &instructions(1200));
    board.set_level(Cluster::Big, 1);
    board.charge(BIG, &instructions(1200));
    board.observe(BIG);
    assert!(board.report().windows == at_the_mark);
}
