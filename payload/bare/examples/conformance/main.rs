//! Checks everything that a guest can see of the firmware, and prints a line for each case.
//!
//! | Option | Meaning |
//! |---|---|
//! | `cases=gic,psci.on` | only these groups or cases; `skip=` leaves some out |
//! | `seed=1`, `depth=1` | the random values, and a multiplier for the rounds of the cases that race |
//! | `target=a15` | the core that a Cortex-A15 and Cortex-A7 pair should be showing |
//! | `fences=0x…,0x…`, `hidden=38` | the board's forbidden addresses and interrupts |
//! | `switches=periodic` | the firmware also switches unasked |
//! | `clock=exact` | the counter counts instructions in short turns, so limits in ticks can be checked |
//! | `sabotage=on` | after each switch, damage the state under test: every case that runs must fail |

#![no_std]
#![no_main]

#[macro_use]
mod check;

mod cache;
mod context;
mod fence;
mod firmware;
mod gic;
mod identity;
mod instruction;
mod psci;
mod stage;
mod switch;
mod timer;

use baton_bare::machine::options;
use baton_bare::{guest, println, smp};

use check::Case;

guest!(main);

const GROUPS: &[&[Case]] = &[
    identity::CASES,
    context::core::CASES,
    context::system::CASES,
    context::vfp::CASES,
    context::pmu::CASES,
    context::debug::CASES,
    timer::CASES,
    gic::registers::CASES,
    gic::delivery::CASES,
    gic::priority::CASES,
    gic::sgi::CASES,
    instruction::CASES,
    fence::CASES,
    firmware::CASES,
    psci::CASES,
    switch::CASES,
    cache::CASES,
];

fn cases() -> impl Iterator<Item = &'static Case> {
    GROUPS.iter().copied().flatten()
}

fn main() -> bool {
    for word in options().list("cases").chain(options().list("skip")) {
        assert!(cases().any(|case| case.answers_to(word)), "there is no case or group called {word}");
    }
    println!("conformance: {:?} mode, {} CPUs", stage::mode(), smp::count());

    let (mut passed, mut failed, mut skipped) = (0, 0, 0);
    for case in cases().filter(|case| case.is_selected()) {
        if let Some(reason) = case.obstacle() {
            println!("skip   {} ({reason})", case.name);
            skipped += 1;
        } else if case.run() {
            passed += 1;
        } else {
            failed += 1;
        }
    }
    println!("{passed} passed, {failed} failed, {skipped} skipped");
    failed == 0 && passed > 0
}
