//! Linux's `perf`, while its CPUs move.

use crate::support::*;

/// Hashes on both clusters in turn, and after each spell prints how often the second CPU's counter has overflowed.
const WORK: &str = "for spell in 1 2 3 4; do
    bl switch
    for again in 1 2 3; do sha256sum /bin/busybox >/dev/null; done
    awk '/arm-pmu/ { total += $3 } END { print total }' /proc/interrupts
done";

#[test]
fn cycles_are_counted_and_sampled_across_switches() {
    let folder = scratch();
    std::fs::write(folder.path().join("work"), WORK).unwrap();
    let script = "perf stat -x , -e cycles taskset 2 sh /work 2>&1 >/dev/null | cut -d , -f 1
        perf record -q -e cycles -c 1000000 -o /samples taskset 2 sh /work
        perf report -i /samples --stdio --sort comm 2>/dev/null | awk '/%/ { print $2; exit }'";
    for board in ["ve", "virt"] {
        let options = ["--board", board, "--switch-every=never", "--package=linux-perf", "--file=work=/work"];
        let run = linux("2+2", script).args(options).current_dir(&folder).run();
        let [cycles, overflows @ .., busiest] = &Vec::from_iter(run.expect_clean().stdout.lines())[..] else {
            panic!("{run}")
        };
        // Twelve hashes of more than a megabyte take more than a cycle a byte.
        assert!(cycles.parse::<u64>().is_ok_and(|cycles| cycles > 12_000_000) && *busiest == "sha256sum", "{run}");
        let overflows = Vec::from_iter([0].into_iter().chain(overflows.iter().map(|total| total.parse().unwrap())));
        assert!(overflows.len() == 5 && overflows.is_sorted_by(|before: &u64, after| before + 5 < *after), "{run}");
        assert_eq!(run.report().switches, 8);
    }
}

#[test]
fn a_program_s_instructions_are_its_own_however_often_it_moves() {
    // Without address randomisation the program does the same each time.
    let script = "count() { perf stat -x , -e instructions:u sha256sum /bin/busybox 2>&1 >/dev/null | cut -d , -f 1; }
        echo 0 > /proc/sys/kernel/randomize_va_space; taskset -p 1 $$ >/dev/null; count
        taskset 2 sh -c 'while :; do devmem 0x0b000008 32 1; done' & count; kill $!";
    let run = linux("2+2", script).args(["--switch-every=never", "--package=linux-perf", "--deterministic"]).run();
    let counts = Vec::from_iter(run.expect_clean().stdout.lines().filter_map(|line| line.parse::<u64>().ok()));
    let [still, moving] = counts[..] else { panic!("{run}") };
    assert!(still > 10_000_000 && still.abs_diff(moving) < 1000 && run.report().switches > 10, "{run}");
}
