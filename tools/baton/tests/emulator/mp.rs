//! Linux on both clusters at once.

use crate::support::*;
use crate::switching::cpu_parts;

fn mp(cores: &str, command: &str) -> Baton {
    linux(cores, command).args(["--mode", "mp"])
}

#[test]
fn eight_cores_look_like_one_cluster_of_a15s() {
    let run = mp("4+4", "cat /sys/devices/system/cpu/cpu7/topology/core_siblings_list /proc/cpuinfo; dmesg").run();
    assert_eq!(cpu_parts(run.expect_clean()), ["0xc0f"; 8]);
    assert!(run.stdout.starts_with("0-7\n"), "{run}");
    assert_eq!(run.report().switches, 0);
}

#[test]
fn unequal_clusters_run_but_do_not_switch() {
    let run = mp("2+3", "bl status; taskset 10 bl cluster; bl switch").run();
    let expected = "cpu0 big\ncpu1 big\ncpu2 little\ncpu3 little\ncpu4 little\nlittle\n";
    assert_eq!(run.expect_status(1).stdout, format!("{expected}bl: switching is not supported in this mode\n"));
}

#[test]
fn hotplug_really_resets_cores() {
    let command = "cd /sys/devices/system/cpu
        for round in 1 2 3 4 5; do for state in 0 1; do
            echo $state > cpu1/online; echo $state > cpu2/online; cat online
        done; done";
    let run = mp("1+2", command).run();
    assert_eq!(
        run.expect_clean().stdout.lines().filter(|line| !line.starts_with('[')).collect::<Vec<_>>(),
        ["0", "0-2"].repeat(5)
    );
    let resets: Vec<_> = run.report().cores.iter().map(|core| core.resets).collect();
    // At cold boot the firmware also wakes the other cluster's first core, to learn what it is.
    assert_eq!(resets, [1, 7, 6]);
}

#[test]
fn the_real_topology_shows_both_kinds_and_their_capacities() {
    let command = "cat /sys/devices/system/cpu/cpu?/cpu_capacity /sys/devices/system/cpu/cpu2/topology/core_siblings_list \
                   /proc/cpuinfo";
    let run = mp("1+2", command).args(["--topology", "real"]).run();
    assert_eq!(cpu_parts(run.expect_clean()), ["0xc0f", "0xc07", "0xc07"]);
    assert!(run.stdout.starts_with("1024\n516\n516\n1-2\n"), "{run}");
}
