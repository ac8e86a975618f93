//! Runs random programs, and prints a digest of the registers and memory that each leaves. The output must be the same
//! with no hypervisor, under the firmware, and while it switches.
//!
//! | Option | Meaning |
//! |---|---|
//! | `seed=1`, `programs=64` | which programs, and how many. They are ARM and Thumb, in SVC and User mode, in turn |
//! | `until=moved` | repeat each program until a switch has come in the middle of it |
//! | `show=7` | print the code of this one, and what each of its runs leaves |
//! | `emulator=stock` | keep out of IT blocks the registers that a stock QEMU gets wrong there by itself |

#![no_std]
#![no_main]

mod instructions;
mod program;
mod state;

use baton_bare::machine::options;
use baton_bare::random::Random;
use baton_bare::{calls, cpu, guest, println};

use program::{Kind, Program};
use state::State;

guest!(main);

/// Each run of a program starts from other registers and flags, and so takes other paths.
const RUNS: u32 = 8;

fn main() -> bool {
    let number = |key, usual| options().number(key).unwrap_or(usual);
    let is_on_stock_qemu = options().text("emulator") == Some("stock");
    cpu::enable_vfp();
    for index in 0..number("programs", 64) {
        let mut random = Random::new(number("seed", 1), index as usize);
        let kind = Kind { thumb: index & 1 != 0, user: index & 2 != 0, is_on_stock_qemu };
        let (program, is_shown) = (Program::random(kind, &mut random), options().number("show") == Some(index));
        if is_shown {
            program.halfwords().chunks(16).for_each(|row| println!("{row:04x?}"));
        }
        let entry = program.install();
        let run = || digest_of_runs(entry, random.clone(), is_shown);
        let digest = if options().text("until") == Some("moved") { across_a_move(run) } else { run() };
        let (set, mode) = (if kind.thumb { "thumb" } else { "arm" }, if kind.user { "user" } else { "svc" });
        println!("program {index} {set} {mode} {digest:016x}");
    }
    true
}

fn digest_of_runs(entry: u32, mut random: Random, is_shown: bool) -> u64 {
    let mut digest = 0;
    for _ in 0..RUNS {
        let state = State::after_running(entry, &mut random);
        digest = state.added_to(digest);
        if is_shown {
            println!("{state:08x?}");
        }
    }
    digest
}

/// Repeats `run` until the CPU has changed clusters meanwhile. The result must stay the same.
fn across_a_move(run: impl Fn() -> u64) -> u64 {
    let (cluster, first) = (calls::cluster(), run());
    while calls::cluster() == cluster {
        assert_eq!(run(), first, "a program's result has changed");
    }
    first
}
