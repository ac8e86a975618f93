//! Debian's kernel runs while the firmware moves it between the clusters.

use crate::payloads::image_file;
use crate::support::*;

const A15: u32 = 0x414F_C0F0;
const A7: u32 = 0x410F_C075;

/// Runs Linux for a while, and checks that it saw `cpus` Cortex-A15s and nothing amiss.
pub fn linux_switches(cores: &str, cpus: usize, board: &str) -> Run {
    let look = "cat /proc/cpuinfo /sys/devices/system/cpu/vulnerabilities/spectre_v2; dmesg";
    let run = linux(cores, &format!("nproc; {}; {look}", until_switched(20))).args(["--board", board]).run();
    run.expect_clean();
    assert_eq!(run.stdout.lines().next(), Some(&*cpus.to_string()), "{run}");
    assert_eq!(cpu_parts(&run), vec!["0xc0f"; cpus], "{run}");
    let report = run.report();
    assert!(report.switches >= 10 && report.moves >= report.switches, "{report:?}");
    assert!(report.residency.big > 0 && report.residency.little > 0, "{report:?}");
    run
}

/// The part numbers in a listing of /proc/cpuinfo.
pub fn cpu_parts(run: &Run) -> Vec<&str> {
    run.stdout.lines().filter_map(|line| line.strip_prefix("CPU part\t: ")).collect()
}

fn on_the_model(cores: &str, cpus: usize) {
    let run = linux_switches(cores, cpus, "ve");
    // Linux looks for ACTLR.IBE on each CPU, whichever cluster that is on at the time.
    assert_eq!(run.stdout.matches("Spectre v2: using ICIALLU workaround").count(), cpus, "{run}");
    assert!(
        run.stdout.contains("\nMitigation: Multiple") && !run.stdout.to_lowercase().contains("vulnerable"),
        "{run}"
    );
    let report = run.report();
    assert_eq!(
        report.cores.iter().map(|core| core.midr).collect::<Vec<_>>(),
        [vec![A15; cpus], vec![A7; cpus]].concat()
    );
    assert!(report.cores.iter().all(|core| core.resets >= 5), "{report:?}");
    for service in ["vgic", "cache", "context", "policy"] {
        assert!(report.calls[service] > 0, "{report:?}");
    }
}

#[test]
fn one_cpu_moves_again_and_again() {
    on_the_model("1+1", 1);
}

#[test]
fn four_cpus_move_again_and_again() {
    on_the_model("4+4", 4);
}

#[test]
fn a_commands_status_and_output_are_batons() {
    for cores in ["1+1", "4+4"] {
        let run = linux(cores, "printf 'a\\nb'; exit 7").run();
        assert_eq!(run.expect_status(7).stdout, "a\nb");
    }
}

#[test]
fn a_guest_that_starts_on_little_can_be_shown_an_a7() {
    let command = "bl cluster; bl switch; cat /proc/cpuinfo";
    let run = linux("1+1", command).args(["--boot-cluster=little", "--target=a7", "--switch-every=never"]).run();
    assert!(run.expect_clean().stdout.starts_with("little\n"), "{run}");
    assert_eq!(cpu_parts(&run), ["0xc07"]);
}

#[test]
fn a_deterministic_run_repeats_exactly() {
    let run = || {
        let options = ["--deterministic", "--switch-every=1000000", "--switch-jitter=5"];
        linux("2+2", "cat /proc/interrupts /proc/timer_list; dmesg")
            .args(options)
            .arg("--kernel")
            .arg(image_file())
            .run()
    };
    let (first, second) = (run(), run());
    assert!(first.expect_clean().report().switches >= 10);
    assert_eq!((&first.stdout, first.report()), (&second.stdout, second.report()));
}

#[test]
fn native_mode_leaves_the_other_cluster_in_reset() {
    let run = linux("1+2", "cat /proc/cpuinfo").args(["--mode=native", "--boot-cluster=little"]).run();
    assert_eq!(cpu_parts(run.expect_clean()), ["0xc07"; 2]);
    assert_eq!(run.report().cores.iter().map(|core| core.resets).collect::<Vec<_>>(), [0, 1, 1]);
}
