//! `baton soak` passes in both modes, and fails when the guest is damaged.

use serde_json::Value;

use crate::released::expect_version_1;
use crate::support::*;

fn soak(arguments: &[&str]) -> (Run, Value) {
    let folder = scratch();
    let report = folder.path().join("soak.json");
    let run = baton(["soak"]).args(arguments).arg("--report").arg(&report).run();
    let report = std::fs::read(report).unwrap_or_else(|_| panic!("there is no report\n{run}"));
    (run, serde_json::from_slice(&report).unwrap())
}

fn expect_pass(arguments: &[&str]) -> Value {
    let (run, report) = soak(arguments);
    run.expect_status(0);
    expect_version_1("soak", &report);
    assert_eq!(report["passed"], true);
    for work in ["rounds", "hotplugs", "ipis", "forks"] {
        assert!(report[work].as_u64() > Some(0), "{work}: {report}");
    }
    report
}

fn expect_failure(damage: &str, kind: &str) {
    let (run, report) = soak(&["--cores", "1+1", "--switch-every", "6000000", "--switches", "1", "--also", damage]);
    run.expect_status(1);
    assert!(report["failure"].as_str().is_some_and(|why| why.starts_with(kind)), "{run}");
}

#[test]
fn it_passes_while_switching() {
    let report = expect_pass(&["--cores", "2+2", "--switches", "100"]);
    assert!(report["switches"].as_u64() >= Some(100), "{report}");
}

#[test]
#[ignore = "slow: a whole soak"]
fn it_passes_on_both_clusters_at_once() {
    let report = expect_pass(&["--mode", "mp", "--cores", "2+1", "--seconds", "1"]);
    assert_eq!(report["run"]["switches"], 0);
}

#[test]
fn changed_memory_fails_it() {
    expect_failure("printf 'damage' | dd of=/tmp/reference bs=1 seek=70000 conv=notrunc", "mismatch");
}

#[test]
fn a_starved_round_does_not_pass_and_is_still_checked() {
    // After one real round, a stand-in says that a stressor did not run. The second time, it also damages the data.
    let stand_in = "cd /usr/local/bin; echo 'mkdir once || echo >>reference; exit 3' >stress-ng; chmod +x stress-ng";
    let (run, report) = soak(&["--cores", "1+1", "--switch-every", "6000000", "--seconds", "3600", "--also", stand_in]);
    run.expect_status(1);
    assert_eq!(report["failure"], "mismatch: the reference data has changed", "{run}");
    assert!(report["rounds"].as_u64() <= Some(1) && report["repeats"].as_u64() >= Some(1), "{report}");
}

#[test]
fn a_cpu_that_loses_its_timer_interrupt_is_named() {
    // CPU 0 disables its virtual timer's PPI in the distributor.
    let lose = "taskset 1 devmem 0x2c001180 32 0x8000000";
    let (run, report) = soak(&["--cores", "2+2", "--switch-every", "6000000", "--seconds", "3600", "--also", lose]);
    run.expect_status(1);
    assert!(report["failure"].as_str().is_some_and(|why| why.starts_with("lost wake-up: CPU 0 ")), "{run}");
}

#[test]
#[ignore = "slow: a whole soak"]
fn a_guest_that_is_starved_for_as_long_passes() {
    // As a busy host would, this holds up every CPU's heartbeat alike.
    let starve = "stress-ng --cpu 2 --sched fifo --sched-prio 99 --timeout 5";
    let report = expect_pass(&["--cores", "2+2", "--switch-every", "6000000", "--seconds", "1", "--also", starve]);
    assert!(report["longest_wait_ms"].as_u64() > Some(3000), "{report}");
}

#[test]
fn a_kernel_crash_fails_it() {
    expect_failure("echo c >/proc/sysrq-trigger", "oops");
}

#[test]
fn a_goal_that_cannot_be_reached_is_refused() {
    for never in [["--mode", "mp"], ["--switch-every", "never"]] {
        baton(["soak", "--switches", "5"]).args(never).run().expect_refusal(&["--switches", "--seconds"]);
    }
}
