//! The firmware under `--check-caches`: clean as it ships, and caught when a step is cut out of it.

use std::fs;

use crate::patch::{Cut, Patched, violations};
use crate::payloads;
use crate::support::{Baton, Run, and_switched, baton, example, linux, scratch};

fn snoop_hits(run: &Run, cluster: u32) -> u64 {
    let cores = run.report().cores.iter().filter(|core| core.mpidr >> 8 & 0xF == cluster);
    cores.map(|core| core.counters["cache"]["snoop_hits"].as_u64().unwrap()).sum()
}

#[track_caller]
fn expect_coherent(run: &Run) {
    run.expect_clean();
    assert!(snoop_hits(run, 0) > 0 && snoop_hits(run, 1) > 0, "the clusters shared no data\n{run}");
}

/// A bare-metal guest that switches a few times.
pub fn alternate() -> Baton {
    baton(["run", "--cores", "2+2", "--switch-every", "never", "--deterministic", "--check-caches", "--kernel"])
        .arg(example("baton-bare", "alternate"))
}

/// Unpacking itself is two thirds of the kernel's boot, and is slow under the cache model, so that is done first.
fn checked_linux(mode: &str, cores: &str, command: &str) -> Run {
    let folder = scratch();
    let kernel = folder.path().join("Image");
    fs::write(&kernel, payloads::image()).unwrap();
    linux(cores, command).args(["--mode", mode, "--check-caches", "--kernel"]).arg(kernel).run()
}

/// A run in which `function` of the secure world returns at once.
fn without(function: &'static str) -> Run {
    Patched::secure(Cut::Function(function)).in_place(alternate()).run()
}

#[test]
fn the_whole_firmware_passes_where_a_cut_one_fails() {
    expect_coherent(&alternate().run());
}

#[test]
fn a_missing_l2_flush_is_caught() {
    let run = without("baton_flush_l2");
    let kinds = violations(&run);
    assert!(kinds.contains("dirty-line-lost"), "{kinds:?}");
}

#[test]
fn a_missing_snoop_enable_is_caught() {
    let run = without("baton_enable_snoops");
    let kinds = violations(&run);
    assert!(kinds.contains("port-off") && kinds.contains("stale-read"), "{kinds:?}");
}

#[test]
fn linux_stays_coherent_while_it_switches() {
    let run = checked_linux("switch", "2+2", &and_switched("ls -R /sys/devices | sort | md5sum", 10));
    expect_coherent(&run);
    assert!(run.report().switches >= 10, "{run}");
}

#[test]
fn linux_stays_coherent_on_both_clusters_and_through_hotplug() {
    let hotplug = "for state in 0 1 0 1; do echo $state >/sys/devices/system/cpu/cpu1/online || exit 1; done";
    let run = checked_linux("mp", "1+1", hotplug);
    expect_coherent(&run);
    assert!(run.report().cores[1].resets >= 3, "{run}");
}
