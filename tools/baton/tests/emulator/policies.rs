//! The policies that ship, as seen through `bl`.

use crate::payloads::image_file;
use crate::support::*;

#[test]
fn bl_moves_the_whole_guest_or_one_cpu() {
    let command = "bl cluster; bl switch; bl cluster; bl switch 1; bl status; taskset 2 bl cluster; bl cluster 0; bl watch 1; bl switch 2";
    let run = linux("2+2", command).args(["--switch-every", "never"]).run();
    assert_eq!(
        run.expect_status(1).stdout,
        "big\nlittle\ncpu0 little\ncpu1 big\nbig\nlittle\n\
         cpu0         little  1000 MHz\ncpu1  big            1200 MHz\nswitches: 2\nbl: CPU 2 is not online\n"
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

#[test]
fn linuxs_own_governors_move_each_cpu_along_one_ladder() {
    let script = "cd /sys/devices/system/cpu; cat cpu1/cpufreq/scaling_available_frequencies
        use() { echo $2 > cpu$1/cpufreq/scaling_governor; sleep 0.3; }
        look() { bl watch 1 | grep cpu | xargs; }
        use 0 powersave; use 1 performance; look
        echo 0 > cpu1/online; use 0 userspace; echo 600000 > cpu0/cpufreq/scaling_setspeed; sleep 0.1; look
        echo 1 > cpu1/online; look
        echo 403000 > cpu0/cpufreq/scaling_setspeed; use 1 powersave; look
        use 0 powersave; use 1 schedutil; taskset -p 1 $$ >/dev/null; sleep 0.5; bl cluster 1
        taskset 2 sh -c 'while :; do :; done' & sleep 0.7; bl cluster 1; kill $!; sleep 1.5; bl cluster 1";
    let run = linux("2+2", script).args(["--policy", "cpufreq", "--deterministic"]).run();
    let ladder =
        "175000 201000 251000 302000 352000 403000 453000 503000 600000 700000 800000 900000 1000000 1100000 1200000";
    let expected = [
        ladder,
        "cpu0 little 350 MHz cpu1 big 1200 MHz",
        "cpu0 big 600 MHz cpu1 off",
        "cpu0 big 1200 MHz cpu1 big 1200 MHz",
        "cpu0 little 800 MHz cpu1 little 800 MHz",
        "little",
        "big",
        "little",
    ];
    assert_eq!(Vec::from_iter(run.expect_clean().stdout.lines().map(str::trim)), expected);
}

#[test]
fn cpufreq_needs_its_page_in_the_manifest_and_no_levels_on_the_board() {
    let folder = scratch();
    let old = baton_system::STOCK_MANIFEST.replace("clock-page", "other-page");
    std::fs::write(folder.path().join("old.toml"), old).unwrap();
    let run = baton(["run", "--policy", "cpufreq", "--system", "old.toml"]).current_dir(&folder).run();
    run.expect_refusal(&["--policy cpufreq", "old.toml has no [emulated.clock-page]"]);

    let script = "cd /sys/devices/system/cpu/cpu0/cpufreq; cat scaling_available_frequencies
        for it in powersave performance; do echo $it > scaling_governor; sleep 0.3; bl cluster; done";
    let run = linux("1+1", script).args(["--policy", "cpufreq", "--board", "virt", "--deterministic"]).run();
    assert_eq!(run.expect_clean().stdout, "500000 1000000 \nlittle\nbig\n");
}
