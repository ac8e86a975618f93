//! The policies that ship, as seen through `bl`.

use crate::support::*;

/// `settle EXPECTED` waits for `bl status` to say so. It sleeps between looks, so that it adds little load.
const SETTLE: &str = r#"settle() {
    for try in $(seq 60); do sleep 1; now=$(bl status | xargs); [ "$now" = "$1" ] && break; done; echo "$now"
}"#;

#[test]
fn bl_moves_the_whole_guest_or_one_cpu() {
    let command =
        "bl cluster; bl switch; bl cluster; bl switch 1; bl status; taskset 2 bl cluster; bl cluster 0; bl switch 2";
    let run = linux("2+2", command).args(["--switch-every", "never"]).run();
    assert_eq!(
        run.expect_status(1).stdout,
        "big\nlittle\ncpu0 little\ncpu1 big\nbig\nlittle\nbl: CPU 2 is not online\n"
    );
    assert_eq!((run.report().switches, run.report().moves), (1, 3));
}

/// Counting instructions makes the guest's load its own, whatever else the host is doing.
fn governed(policy: &str, script: &str) -> Run {
    let options = ["--policy", policy, "--deterministic", "--switch-every=3000000"];
    linux("2+2", &format!("{SETTLE}\n{script}")).args(options).run()
}

#[test]
fn the_governor_puts_a_busy_guest_on_big_and_an_idle_one_on_little() {
    let run = governed(
        "governor",
        "settle 'cpu0 little cpu1 little'
         while :; do :; done & settle 'cpu0 big cpu1 big'
         kill $!; settle 'cpu0 little cpu1 little'",
    );
    assert_eq!(run.expect_clean().stdout, "cpu0 little cpu1 little\ncpu0 big cpu1 big\ncpu0 little cpu1 little\n");
}

#[test]
fn the_governor_can_treat_each_cpu_on_its_own() {
    let run = governed(
        "governor-per-cpu",
        "taskset -p 1 $$ >/dev/null; settle 'cpu0 little cpu1 little'
         taskset 2 sh -c 'while :; do :; done' & settle 'cpu0 little cpu1 big'",
    );
    assert_eq!(run.expect_clean().stdout, "cpu0 little cpu1 little\ncpu0 little cpu1 big\n");
}
