//! `baton bench` measures the same thing in independent ways, and they agree. Instruction counts are exact, so the
//! absolute targets are held here too.

use serde_json::Value;

use crate::released::expect_version_1;
use crate::support::*;

fn instructions(path: &Value, levels: &[&str]) -> u64 {
    levels.iter().map(|level| path[level].as_u64().unwrap()).sum()
}

#[test]
fn the_counter_the_meter_and_the_profile_agree() {
    const FIRMWARE: [&str; 3] = ["kernel", "services", "secure"];
    let run = baton(["bench", "--only", "traps,xen,switches", "--profile", "--json"]).run();
    let results: Value = serde_json::from_str(&run.expect_status(0).stdout).unwrap();
    expect_version_1("bench", &results);
    let figures = &results["figures"];
    let (traps, switches) = (&figures["traps"], &figures["switches"]);
    for cluster in 0..2 {
        for (ticks, paths) in [(&traps["baton"], &traps["paths"]), (&figures["xen"], &figures["xen_paths"])] {
            for (operation, ticks) in ticks[cluster].as_object().unwrap() {
                let path = &paths[cluster][operation];
                let metered = instructions(path, &FIRMWARE) + instructions(path, &["guest"]);
                assert!(metered.abs_diff(ticks.as_u64().unwrap()) <= 2, "{operation}: {ticks} ticks, but {path}");
            }
        }
        assert_eq!(traps["native"][cluster]["distributor-read"], 3, "a load, a subtraction and a branch");
        assert!(instructions(&traps["paths"][cluster]["psci-version"], &["services"]) > 0);

        for path in switches["phases"][cluster].as_object().unwrap().values() {
            let profiled: u64 = path["profile"].as_object().unwrap().values().filter_map(Value::as_u64).sum();
            assert!(profiled.abs_diff(instructions(path, &FIRMWARE)) <= 2, "{path}");
        }
    }
    let targets = results["targets"].as_array().unwrap();
    assert!(targets.iter().any(|target| target["met"] == true) && targets.iter().all(|target| target["met"] != false));
}

#[test]
#[ignore = "slow"]
fn cycles_follow_the_profile_and_a_delay_is_at_least_a_blackout() {
    let run = baton(["bench", "--only", "switches,cycles,delay", "--json"]).run();
    let results: Value = serde_json::from_str(&run.expect_status(0).stdout).unwrap();
    let figures = &results["figures"];

    // On big, a device's load takes the 18 cycles that L2 adds to L1, and 50 ns at 2 GHz. The loop runs meanwhile.
    let read = |prices: &str| figures["cycles"][prices]["native"][0]["distributor-read"].as_u64().unwrap();
    assert_eq!([read("traps"), read("traps_stalls_doubled"), read("traps_doubled")], [18 + 100, 18 + 200, 18 + 200]);

    let blackout = instructions(&figures["switches"]["blackout"][0], &["kernel"]);
    assert!(figures["cycles"]["blackout"][0].as_u64().unwrap() > 2 * blackout, "cold caches and stalls cost nothing");
    for run in figures["delay"].as_array().unwrap() {
        assert!(run["switches"].as_u64().unwrap() > 5 && run["hotplugs"].as_u64().unwrap() > 5, "{run}");
        assert!(run["worst"].as_u64().unwrap() >= blackout, "{run}");
    }
}

#[test]
#[ignore = "slow"]
fn every_kind_of_boot_that_the_wall_time_compares_comes_to_its_end() {
    let run = baton(["bench", "--only", "wall", "--json"]).run();
    let results: Value = serde_json::from_str(&run.expect_status(0).stdout).unwrap();
    for kind in ["whole", "switching", "native", "plain", "plain_helped"] {
        assert!(results["figures"]["wall"][kind].as_f64().is_some_and(|seconds| seconds > 0.0), "{kind}: {results}");
    }
}
