//! Modelled time: what a guest measures from the inside is what the profile says.

mod detailed;

use std::fs;

use baton_timing::profile::TC2;
use baton_timing::report::{Part, State};
use baton_timing::{Cluster, Report};

use crate::bare::{bare, expect_pass};
use crate::support::*;

/// The number after `key=` in the line that starts with `start`.
#[track_caller]
fn figure(run: &Run, start: &str, key: &str) -> f64 {
    let line = run.stdout.lines().find(|line| line.starts_with(start));
    let mut words = line.into_iter().flat_map(str::split_whitespace);
    let found = words.find_map(|word| word.strip_prefix(key)?.strip_prefix('=')?.parse().ok());
    found.unwrap_or_else(|| panic!("there is no {key} after {start:?}\n{run}"))
}

#[track_caller]
fn assert_within(percent: f64, actual: f64, expected: f64) {
    assert!((actual / expected - 1.0).abs() * 100.0 <= percent, "{actual} is not within {percent}% of {expected}");
}

fn timing(run: &Run) -> &Report {
    run.report().timing.as_ref().unwrap_or_else(|| panic!("the report has no timing\n{run}"))
}

/// The guest's loop is 1.2 million instructions. Its chains fit L1, fit L2, and fit neither.
fn survey(options: &str) -> Run {
    let run = bare("timing", &format!("--switch-every never {options}"), "mhz=500 kib=16,256,4096");
    expect_pass(&run);
    run
}

#[test]
fn a_guest_recovers_each_clusters_speed_and_latencies_and_two_runs_agree() {
    let run = survey("--timing --cores 1+1");
    for (cluster, mhz, capacity) in [(0, 1200, 1024), (0, 500, 426), (1, 1000, 430), (1, 500, 215)] {
        let (line, ns) = (format!("loop cluster={cluster} mhz={mhz} "), 1e6 * 1024.0 / f64::from(capacity));
        assert_within(0.1, figure(&run, &line, "ns"), ns);
        assert_within(0.1, figure(&run, &line, "cycles"), ns * f64::from(mhz) / 1000.0);
    }
    // 110 ns of DRAM are 132 cycles at 1,200 MHz. The loop round the loads is 1% of the instructions.
    for (cluster, cycles) in [(0, [4.0, 21.0, 21.0 + 132.0]), (1, [3.0, 13.0, 13.0 + 110.0])] {
        for (kib, cycles) in [16, 256, 4096].into_iter().zip(cycles) {
            let line = format!("chase cluster={cluster} kib={kib} ");
            assert_within(2.0, figure(&run, &line, "cycles") / figure(&run, &line, "loads"), cycles);
        }
    }

    // One core is busy at its top level, and the other cluster is off.
    let energy = |values| timing(&run).windows.iter().find(|window| window.values == values).unwrap().usage.energy;
    assert_within(0.1, energy([0, 1200]), 1e-3 * (6997.0 + 15200.0 + 10.0));
    assert_within(0.1, energy([1, 1000]), 1e-3 * 1024.0 / 430.0 * (1024.0 + 4905.0 + 25.0));

    let total = &timing(&run).total;
    let seconds = |cluster, state: Option<State>| {
        let own = total.breakdown.iter().filter(|entry| (entry.cluster, entry.part) == (cluster, Part::Cluster));
        own.filter(|entry| state.is_none_or(|state| entry.state == state)).map(|entry| entry.seconds).sum::<f64>()
    };
    for (cluster, core, wake) in [(Cluster::Big, 0, 700e-6), (Cluster::Little, 1, 500e-6)] {
        assert_within(1e-6, seconds(cluster, None), total.seconds);
        assert_within(1.0, seconds(cluster, Some(State::Waking)), run.report().cores[core].resets as f64 * wake);
    }

    let again = survey("--timing --cores 1+1");
    assert_eq!((&again.stdout, again.report()), (&run.stdout, run.report()));
}

#[test]
fn cores_run_side_by_side_in_modelled_time_and_in_turn_without_it() {
    let slowdown = |options| {
        let run = bare("timing", &format!("--cores 4+4 --switch-every never {options}"), "");
        expect_pass(&run);
        (figure(&run, "parallel cpus=4", "ns") / figure(&run, "loop cluster=0 mhz=1200", "ns"), run)
    };
    let (timed, first) = slowdown("--timing");
    assert_within(1.0, timed, 1.0);
    assert_eq!(first.report(), slowdown("--timing").1.report());

    let (counted, run) = slowdown("--deterministic");
    assert_within(1.0, counted, 4.0);
    assert_within(0.1, figure(&run, "loop cluster=1 mhz=1000", "ns"), 1.2e6 * 16.0);
    assert_eq!(run.report().timing, None);
}

#[test]
fn a_users_profile_sets_the_figures_and_a_bad_one_is_refused_at_its_place() {
    let folder = scratch();
    let path = folder.path().join("mine.toml");
    let stock = baton(["timing-profile"]).run().stdout;
    assert_eq!(stock, TC2);
    let mine = stock.replace("value = 110,", "value = 50,").replace("capacity = 430", "capacity = 512");
    fs::write(&path, mine.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    let run = survey(&format!("--cores 1+1 --timing-profile {}", path.display()));
    assert_within(0.1, figure(&run, "loop cluster=1 mhz=1000", "ns"), 2e6);
    assert_within(1.0, figure(&run, "chase cluster=0 kib=4096", "ns") / 65536.0, 21.0 / 1.2 + 50.0);

    let refused = |arguments: &[&str]| baton(arguments).current_dir(&folder).run();
    refused(&["run", "--timing-profile=mine.toml", "--report", "mine.toml"]).expect_refusal(&["also an input"]);
    fs::write(&path, "version = 1\n[big]\nl2-cycles = { value = -21, source = 'me' }\n").unwrap();
    for command in [&["run"][..], &["experiment", "policy"]] {
        refused(&[command, &["--timing-profile=mine.toml"]].concat())
            .expect_refusal(&["mine.toml:3:23: `l2-cycles` must be from 0"]);
    }
    refused(&["run", "--timing-profile=absent.toml"]).expect_refusal(&["absent.toml", "No such file"]);
    refused(&["run", "--timing", "--board=virt"]).expect_refusal(&["--timing needs the model"]);
    refused(&["run", "--timing", "--deterministic"]).expect_refusal(&["--deterministic", "--timing"]);
}

#[test]
fn linux_finds_little_slower_and_sets_its_frequency() {
    // A boot under the cache model is slow, and `coherency` has one.
    let script = "baton-load warm; job='baton-load jobs 1 0 0 0 20000'
        $job; bl frequency; bl switch; $job; bl frequency 500; $job; bl frequency; bl frequency 501";
    let load = format!("--file={}=/bin/baton-load", example("baton-load", "baton-load").display());
    let run = linux("2+2", script).args(["--timing", "--switch-every=never", "--model=fast-forward=1", &load]).run();
    assert_eq!(run.expect_status(1).stdout, "1200\n500\nbl: this cluster has no level of 501 MHz\n");
    let [big, little, slow] = [0, 1, 2].map(|index| timing(&run).windows[index].usage.seconds);
    // A little of each job is Linux's own work and misses, which are less than 1024/430 times as slow.
    assert_within(10.0, little / big, 1024.0 / 430.0);
    assert_within(5.0, slow / little, 2.0);
}
