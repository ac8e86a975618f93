//! The vGIC against a reference GICv2, under a simulated kernel. `PROPTEST_CASES` makes the search longer.

mod guest;
mod hardware;
mod reference;
mod scenarios;
mod system;

use guest::{Action, Guest};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestRunner};
use reference::{CPUS, FIRMWARE_SPI};
use system::{Sabotage, System};

/// Few enough that actions meet, and enough to overflow the list registers.
const IRQS: [usize; 14] = [0, 1, 15, 25, 27, 30, 32, 33, 34, 35, FIRMWARE_SPI, 63, 64, 95];

fn byte_of(array: u32, value: impl Strategy<Value = u32>) -> impl Strategy<Value = Action> {
    (select(&IRQS), value).prop_map(move |(id, value)| Action::Store { offset: array + id as u32, size: 1, value })
}

fn bit_of(array: u32) -> impl Strategy<Value = Action> {
    select(&IRQS).prop_map(move |id| Action::Store {
        offset: array + id as u32 / 32 * 4,
        size: 4,
        value: 1 << (id % 32),
    })
}

fn sgi() -> impl Strategy<Value = u32> {
    (select(&[0, 1, 15]), 0..16u32, 0..4u32).prop_map(|(id, targets, filter)| filter << 24 | targets << 16 | id)
}

/// Any aligned access to a part of the distributor where there are registers, or now and then to any other.
fn place() -> impl Strategy<Value = (u32, u32)> {
    let arrays =
        select(&[0, 0x80, 0x100, 0x180, 0x200, 0x280, 0x300, 0x380, 0x420, 0x820, 0xC00, 0xF00, 0xF10, 0xF20, 0xFE0]);
    let offset = prop_oneof![4 => (arrays, 0..16u32).prop_map(|(array, byte)| array + byte), 1 => 0..0x1000u32];
    (offset, select(&[1u32, 2, 4])).prop_map(|(offset, size)| (offset / size * size, size))
}

fn action() -> impl Strategy<Value = Action> {
    prop_oneof![
        30 => (select(&IRQS), prop::bool::weighted(0.7)).prop_map(|(id, high)| Action::Signal(id, high)),
        25 => Just(Action::Take),
        8 => Just(Action::TakeEarly),
        2 => Just(Action::Nest(&IRQS)),
        8 => select(&[1, 1, 2, 3, 5, 6]).prop_map(Action::End),
        6 => (0..8usize).prop_map(Action::Deactivate),
        8 => sgi().prop_map(Action::Send),
        1 => sgi().prop_map(|value| Action::Store { offset: 0xF00, size: 4, value }),
        12 => select(&[0x100, 0x100, 0x180, 0x200, 0x200, 0x280, 0x300, 0x380, 0x380]).prop_flat_map(bit_of),
        6 => byte_of(0x400, 0..256u32),
        4 => byte_of(0x800, select(&[0, 1, 1, 1, 2, 4, 3, 0xFF])),
        1 => prop::bool::weighted(0.8).prop_map(|on| Action::Store { offset: 0, size: 4, value: on.into() }),
        8 => (select(&[0x200, 0x300]), 0..3u32, 1..4u32)
            .prop_map(|(array, word, count)| Action::Load { offset: array + word * 4, size: 4, count }),
        4 => place().prop_map(|(offset, size)| Action::Load { offset, size, count: 1 }),
        2 => (place(), any::<u32>()).prop_map(|((offset, size), value)| Action::Store { offset, size, value }),
        5 => Just(Action::Run),
        6 => Just(Action::Move),
        3 => Just(Action::FinishMove),
        2 => Just(Action::Hotplug),
        2 => (0..30u32).prop_map(Action::Fault),
    ]
}

/// A guest that has enabled [`IRQS`], each more urgent than the one before, with the odd SPIs edge-triggered.
fn booted(system: System, split: bool) -> Guest {
    let mut guest = Guest::new(system, split);
    (0xC08..0xC18).step_by(4).for_each(|offset| guest.store(0, offset, 4, 0x8888_8888));
    for cpu in 0..CPUS {
        for (rank, id) in (0..).zip(IRQS.map(|id| id as u32)) {
            guest.store(cpu, 0x400 + id, 1, 0xE0 - 8 * rank);
            guest.store(cpu, 0x800 + id, 1, 1);
            guest.store(cpu, 0x100 + id / 8, 1, 1 << (id % 8));
        }
    }
    guest.store(0, 0, 4, 1);
    guest.system.quiesce();
    guest
}

/// Runs seeded programs, and returns the first disagreement.
fn compare(per_core: bool, split: bool, sabotage: Option<Sabotage>) -> Result<(), String> {
    let mut config = ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Default::default() };
    config.max_shrink_iters = if sabotage.is_some() { 0 } else { 20_000 };
    // Most of it happens on one CPU, so that its handlers nest deeply.
    let program = prop::collection::vec((select(&[0, 0, 0, 1, 2]), action()), 0..400);
    let outcome = TestRunner::new(config).run(&program, |program| {
        let mut guest = booted(System::new(per_core), split);
        guest.system.sabotage = sabotage;
        program.into_iter().for_each(|(cpu, action)| guest.act(cpu, action));
        guest.finish();
        Ok(())
    });
    outcome.map_err(|failure| match failure {
        proptest::test_runner::TestError::Fail(reason, program) => format!("{reason}\n{program:x?}"),
        other => other.to_string(),
    })
}

fn agree(per_core: bool, split: bool) {
    compare(per_core, split, None).unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn agrees_with_the_reference() {
    agree(false, false);
}

#[test]
fn agrees_with_split_eoi() {
    agree(false, true);
}

#[test]
fn agrees_over_a_gic_with_per_core_state() {
    agree(true, false);
}

#[test]
fn agrees_over_a_gic_with_per_core_state_and_split_eoi() {
    agree(true, true);
}

#[test]
fn the_comparison_notices_what_is_left_out() {
    use Sabotage::*;
    for sabotage in [Moves, Maintenance, Diversion, Notifications, Recovery, DirTrap] {
        assert!(compare(false, sabotage == DirTrap, Some(sabotage)).is_err(), "{sabotage:?} went unnoticed");
    }
}
