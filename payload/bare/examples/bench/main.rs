//! Measures what a guest pays for a trap or a switch.
//!
//! | `mode=` | Does | Options |
//! |---|---|---|
//! | `traps`, the default | times four operations on the boot CPU | `rounds=1000`, `ops=sgi,timer` |
//! | `requests` | makes spaced `HVC #1` calls | `count=10`, `gap=200000` ticks, `cpus=`, `units=` |
//! | `busy` | computes while the firmware switches | `count=10` switches or `ticks=`, `cpus=`, `units=` |
//! | `delay` | takes timer interrupts on one CPU while the others trap | `cpu=0`, `ticks=`, `units=`, `own=traps`, `cpu-on` or `sweep` |
//! | `endless` | computes on one CPU until the host ends the run | |
//!
//! In `delay`, one CPU turns off and is turned on again at once. With `hotplug=gentle` it is left off for a while, and
//! is sent no SGIs.
//!
//! `cpus` defaults to all of them. `units=vfp` makes each use its floating-point registers, and `units=all` its
//! performance counters and a breakpoint as well, so that a switch has to move them.

#![no_std]
#![no_main]

mod delay;
mod switches;
mod traps;

use baton_bare::guest;
use baton_bare::machine::options;

guest!(main);

fn main() -> bool {
    match options().text("mode").unwrap_or("traps") {
        "traps" => traps::measure(),
        "requests" => switches::request(),
        "busy" => switches::stay_busy(),
        "delay" => delay::measure(),
        "endless" => switches::compute_for_ever(),
        other => panic!("mode={other} is not traps, requests, busy, delay or endless"),
    }
    true
}
