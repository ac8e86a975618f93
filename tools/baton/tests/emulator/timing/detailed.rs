//! The detailed model, and its comparison with silicon.

use std::fs;

use baton_timing::profile::ODROID_XU4;
use serde_json::Value;

use super::{assert_within, figure, timing};
use crate::bare::{bare, expect_pass};
use crate::support::*;

/// Runs `baton validate`, and returns its JSON.
fn validate(arguments: &[&str]) -> Value {
    let folder = scratch();
    baton(["validate", "--out"]).arg(folder.path()).args(arguments).run().expect_status(0);
    assert!(fs::read_to_string(folder.path().join("validate.svg")).unwrap().contains("<circle"));
    serde_json::from_slice(&fs::read(folder.path().join("validate.json")).unwrap()).unwrap()
}

fn summaries(json: &Value) -> Vec<(&str, Option<bool>)> {
    let summaries = json["summaries"].as_array().unwrap().iter();
    summaries.map(|summary| (summary["of"].as_str().unwrap(), summary["met"].as_bool())).collect()
}

#[test]
fn a_guest_reaches_every_level_and_the_run_repeats_whether_or_not_the_caches_are_checked() {
    let survey = |options: &str| {
        let options = format!("--timing-profile odroid-xu4 --cores 2+2 --switch-every never {options}");
        let run = bare("timing", &options, "mhz=200,1300,1900");
        expect_pass(&run);
        run
    };
    let run = survey("");
    // The loop is 99 simple instructions, which both cores run two at a time, and a branch.
    for (cluster, mhz) in [(0, 200), (0, 1300), (0, 1900), (0, 2000), (1, 200), (1, 1300), (1, 1400)] {
        let line = format!("loop cluster={cluster} mhz={mhz} ");
        assert_within(4.0, figure(&run, &line, "ns"), 12_000.0 * 50.0 * 1e3 / f64::from(mhz));
    }
    let joules = ["big", "little", "memory", "rest"].map(|part| run.report().model["joules"][part].as_f64().unwrap());
    assert_within(1e-6, joules.iter().sum(), timing(&run).total.energy);

    let checked = survey("--check-caches");
    assert_eq!((&checked.stdout, checked.report()), (&run.stdout, run.report()));
}

#[test]
fn the_quick_cases_are_within_the_targets() {
    let json = validate(&["--quick"]);
    assert_eq!(
        (summaries(&json), &json["version"]),
        (vec![("time", Some(true)), ("time", None)], &1.into()),
        "{json:#}"
    );
}

#[test]
fn a_stock_profile_is_found_by_name_and_bad_input_is_refused_before_any_run() {
    assert_eq!(baton(["timing-profile", "odroid-xu4"]).run().stdout, ODROID_XU4);
    baton(["run", "--timing-profile=odroid"]).run().expect_refusal(&["the stock profiles are tc2 and odroid-xu4"]);
    let folder = scratch();
    let refused = |arguments: &[&str]| baton(["validate", "--out=."]).args(arguments).current_dir(&folder).run();
    refused(&["--timing-profile=tc2"]).expect_refusal(&["TC2 has no level of 2000 MHz"]);
    let row = "{ case = 'memset', cluster = 'big', mhz = 200, value = 1, unit = 'MB/s' }";
    fs::write(folder.path().join("validate.csv"), format!("version = 1\nmeasurements = [{row}]")).unwrap();
    refused(&["--measurements=validate.csv"]).expect_refusal(&["also an input"]);
}

#[test]
#[ignore = "takes a minute or two"]
fn every_case_that_was_not_fitted_is_within_the_targets() {
    let json = validate(&[]);
    assert_eq!(summaries(&json)[..2], [("time", Some(true)), ("power", Some(true))], "{json:#}");
}

/// The model stands in for the user's board, with memory that takes twice as long to write.
#[test]
#[ignore = "boots Linux twice"]
fn the_script_measures_a_board_and_its_figures_give_the_error() {
    let folder = scratch();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    write("measure.sh", &baton(["validate", "--script"]).run().expect_status(0).stdout);
    write("board.toml", "version = 2\nlittle.memory.write-line-ns = { value = 160, assumed = 'slow' }");
    let options = "--mode=native --boot-cluster=little --timing-profile=board.toml --model=fast-forward=1 \
        --package=openssl,coreutils,gzip --file=measure.sh=/measure.sh";
    let script = "sh /measure.sh 2>&1 | grep -q 'no cpufreq' &&
        LITTLE_MHZ=1400 TRIES=1 CASES='memset chase1-16k' sh /measure.sh 2>/dev/null";
    let run = linux("1+1", script).args(options.split_whitespace()).current_dir(&folder).run();
    write("mine.toml", &run.expect_clean().stdout);

    let json = validate(&["--measurements", folder.path().join("mine.toml").to_str().unwrap()]);
    let [memset, chase] = [0, 1].map(|case| json["cases"][case]["error"].as_f64().unwrap());
    assert!((memset + 0.5).abs() < 0.01 && chase.abs() < 0.05, "{json:#}");
    assert_eq!(summaries(&json), [("time", Some(false))]);
}

#[test]
#[ignore = "boots Linux twice, with perf"]
fn perf_counts_what_each_model_knows_and_cpufreq_has_the_whole_ladder() {
    let events = "cache-references,cache-misses,branch-misses,dTLB-load-misses,L1-icache-load-misses";
    let script = format!(
        "cd /sys/devices/system/cpu/cpu0/cpufreq; wc -w <scaling_available_frequencies
        echo performance >scaling_governor; baton-load warm; bl frequency
        perf stat -x , -e {events} sha256sum /bin/busybox 2>&1 >/dev/null | cut -d , -f 1"
    );
    let load = format!("--file={}=/bin/baton-load", example("baton-load", "baton-load").display());
    // LITTLE's levels, and those of big that are faster than all of them.
    for (profile, steps, mhz, known) in [("odroid-xu4", 13 + 13, 2000, 5), ("tc2", 8 + 7, 1200, 2)] {
        let options =
            ["--timing-profile", profile, "--policy=cpufreq", "--model=fast-forward=1", "--package=linux-perf"];
        let run = linux("1+1", &script).args(options).arg(&load).run();
        let lines = run.expect_clean().stdout.lines().map(|line| line.parse().unwrap_or_else(|_| panic!("{run}")));
        let [ladder, clock, counts @ ..] = &Vec::<u64>::from_iter(lines)[..] else { panic!("{run}") };
        assert_eq!((*ladder, *clock, counts.iter().filter(|&&count| count > 0).count()), (steps, mhz, known), "{run}");
        // The file has over ten thousand lines, and each is read many times.
        assert!(counts[1] > 10_000 && counts[0] > 20 * counts[1], "{run}");
    }
}
