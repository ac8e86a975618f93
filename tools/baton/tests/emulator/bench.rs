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
    let run = baton(["bench", "--only", "traps,switches", "--profile", "--json"]).run();
    let results: Value = serde_json::from_str(&run.expect_status(0).stdout).unwrap();
    expect_version_1("bench", &results);
    let (traps, switches) = (&results["figures"]["traps"], &results["figures"]["switches"]);
    for cluster in 0..2 {
        for (operation, ticks) in traps["baton"][cluster].as_object().unwrap() {
            let path = &traps["paths"][cluster][operation];
            let metered = instructions(path, &FIRMWARE) + instructions(path, &["guest"]);
            assert!(metered.abs_diff(ticks.as_u64().unwrap()) <= 2, "{operation}: {ticks} ticks, but {path}");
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
