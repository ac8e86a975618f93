//! The small bare-metal guests: `alternate`, `bench` and `fuzz`.

use crate::support::*;

/// Runs an example of `baton-bare` with these space-separated `run` options and this command line.
pub fn bare(name: &str, options: &str, command_line: &str) -> Run {
    bare_command(name, options, command_line).run()
}

/// The same, before it has run.
pub fn bare_command(name: &str, options: &str, command_line: &str) -> Baton {
    // A deterministic run's clock does not depend on the host, so its waits can be short and its limits exact.
    let clock = if options.contains("--deterministic") { "patience=500 clock=exact" } else { "patience=120000" };
    baton(["run", "--append", &format!("{clock} {command_line}"), "--kernel"])
        .arg(example("baton-bare", name))
        .args(options.split_whitespace())
}

/// Asserts that the guest ran to its end and passed, and that the firmware and the model saw nothing wrong.
#[track_caller]
pub fn expect_pass(run: &Run) {
    let last = run.expect_clean().stdout.lines().last();
    assert!(last.is_some_and(|line| line.trim_end().ends_with(": PASS")), "{run}");
}

/// The number after `key=` in each line that starts with `prefix`.
fn figures(run: &Run, prefix: &str, key: &str) -> Vec<u64> {
    let lines = run.stdout.lines().filter(|line| line.starts_with(prefix));
    let words = lines.flat_map(str::split_whitespace);
    words.filter_map(|word| word.strip_prefix(key)?.strip_prefix('=')?.parse().ok()).collect()
}

#[test]
fn the_cluster_alternates_with_each_request() {
    for (cores, boot, first) in [("1+1", "big", 1), ("4+4", "little", 0)] {
        let options = format!("--cores {cores} --boot-cluster {boot} --switch-every never");
        let run = bare("alternate", &options, "rounds=8 cpus=all");
        expect_pass(&run);
        let cores = run.stdout.lines().filter_map(|line| line.trim_end().split_once("is on core 0x"));
        let clusters = cores.map(|(_, mpidr)| u32::from_str_radix(mpidr, 16).unwrap() >> 8 & 1);
        assert!(clusters.eq((0..8).map(|round| (first + round) % 2)), "{run}");
        assert_eq!(run.report().switches, 8, "{run}");
    }
}

#[test]
fn a_guest_that_cannot_switch_says_so() {
    let run = bare("alternate", "--cores 1+1 --mode mp", "");
    assert!(run.stdout.contains("switching is not supported") && run.stdout.contains("alternate: FAIL"), "{run}");
}

#[test]
fn the_benchmark_loops_have_their_stated_lengths_without_a_hypervisor() {
    for board in ["ve", "virt"] {
        let run = bare("bench", &format!("--board {board} --cores 1+1 --mode native --deterministic"), "");
        expect_pass(&run);
        assert_eq!(figures(&run, "bench ", "each")[1..], [3, 9, 16], "{run}");
    }
}

#[test]
fn the_benchmark_makes_as_many_switches_as_it_is_asked_to() {
    let run = bare("bench", "--cores 2+2 --switch-every never --deterministic", "mode=requests count=5 units=all");
    expect_pass(&run);
    assert_eq!(figures(&run, "bench switch", "from"), [0, 1, 0, 1, 0], "{run}");
    assert_eq!(run.report().switches, 5, "{run}");

    let run = bare("bench", "--cores 2+2 --switch-every 2000000 --deterministic", "mode=busy count=5");
    expect_pass(&run);
    assert!(run.report().switches >= 4, "{run}");
}

#[test]
fn random_traps_leave_the_firmware_standing() {
    let machines = [
        "--cores 1+1 --switch-every never --deterministic",
        "--cores 2+2 --switch-every 100000 --switch-jitter 7 --deterministic --check-caches",
        "--cores 4+4 --switch-every 2000000",
        "--cores 2+3 --mode mp --deterministic",
        "--cores 2+2 --board virt",
    ];
    for (seed, machine) in (1..).zip(machines) {
        let run = bare("fuzz", machine, &format!("seed={seed}"));
        expect_pass(&run);
        assert!(run.report().calls.values().filter(|&&calls| calls > 20).count() >= 4, "a service was idle\n{run}");
    }
}
