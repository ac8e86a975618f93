//! The smallest test of a switch: `HVC #2` names the other cluster after each `HVC #1`.
//!
//! Options: `rounds=10`, and `cpus=all` to have every CPU on and take turns at asking.

#![no_std]
#![no_main]

use baton_bare::calls::{cluster, physical_mpidr, switch_clusters};
use baton_bare::machine::options;
use baton_bare::smp::{self, Barrier};
use baton_bare::time::eventually;
use baton_bare::{guest, println};

guest!(main);

fn main() -> bool {
    let rounds = options().number("rounds").unwrap_or(10);
    let cpus = if options().text("cpus") == Some("all") { smp::count() } else { 1 };
    let barrier = Barrier::new(cpus);
    println!("alternate: starting");
    let first = cluster();

    let take_turns = |cpu| {
        for round in 1..=rounds {
            let expected = first ^ round & 1;
            if round as usize % cpus == cpu {
                assert!(switch_clusters(), "switching is not supported");
                println!("switch {round}: cpu {cpu} is on core {:#x}", physical_mpidr());
                assert_eq!(cluster(), expected, "the caller's cluster after switch {round}");
            }
            assert!(eventually(|| cluster() == expected), "left behind by switch {round}");
            barrier.wait();
        }
    };
    if cpus == 1 {
        take_turns(0)
    } else {
        smp::on_all(&take_turns)
    }
    true
}
