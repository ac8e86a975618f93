//! The policies that ship, as seen through `bl`.

use crate::payloads::image_file;
use crate::support::*;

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

/// Runs `script`, in which `look` waits a little and prints the mask of CPUs on LITTLE. It reads the control page
/// itself, because `bl` does enough work to sway the governor. Counting instructions makes the guest's load its own,
/// whatever else the host is doing.
fn governed(policy: &str, script: &str) -> Run {
    let script = format!("look() {{ sleep 1; devmem 0x0b000014; }}\n{script}");
    let run = linux("2+2", &script).args(["--policy", policy, "--deterministic", "--kernel"]).arg(image_file()).run();
    run.expect_clean();
    run
}

#[test]
fn the_governor_puts_a_busy_guest_on_big_and_an_idle_one_on_little() {
    let run = governed("governor", "look; while :; do :; done & look; kill $!; look");
    assert_eq!(run.stdout, "0x00000003\n0x00000000\n0x00000003\n");
}

#[test]
fn the_governor_can_treat_each_cpu_on_its_own() {
    let run =
        governed("governor-per-cpu", "taskset -p 1 $$ >/dev/null; look; taskset 2 sh -c 'while :; do :; done' & look");
    assert_eq!(run.stdout, "0x00000003\n0x00000001\n");
}
