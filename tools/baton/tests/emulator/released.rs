//! The JSON formats of version 1. A later Baton may add members, and must keep these with their types. The tests that
//! make the slower files anyway call [`expect_version_1`] on them.

use std::fs;

use serde_json::Value;

use crate::bare::{bare, expect_pass};
use crate::support::*;

/// A line for each object: its format, its place, and its members. A member is a count unless it ends in a mark.
const MEMBERS: &str = "
report  -                 status end$ switches moves reboots calls/vgic residency/big residency/little halt?
report  -                 faults* violations* model/violation_count
report  /cores/0          mpidr midr resets cache/l1_hits cache/l1_misses cache/l2_hits cache/l2_misses cache/snoop_hits
report  /cores/0/meter    secure hyp service guest resident barriers cp15_writes device_accesses
report  /cores/0/meter    guest_barriers guest_cp15_writes guest_device_accesses
meter   -                 cores/0 columns/0$ columns/10$
analyze -                 snoop_hits events instructions? unmatched_ends damaged_lines other_lines unfinished*
analyze /intervals/0      name$ core? start ticks snoop_hits
analyze /switches/0       start outbound_cluster phases? snoop_hits_before_flush snoop_hits_during_flush
mp      -                 cores$ switch_every workload$ real_topology!
mp      /runs/3           configuration$ switches residency/big residency/little traps/context
mp      /runs/3/cores/0   name$ instructions/guest instructions/hyp instructions/service instructions/secure
mp      /runs/3/cores/0   cache/l1_hits cache/l1_misses cache/l2_hits cache/l2_misses cache/snoop_hits
flush   -                 cores$ switch_every workload$
flush   /sweeps/1         direction$ enough points/0/delay points/0/l2_misses points/0/snoop_hits
soak    -                 passed! failure? seed switches seconds. rounds run/switches
bench   /targets/0        met?
bench   /figures/traps    baton/1/psci-version baton/1/distributor-read native/1/distributor-read
bench   /figures/traps    paths/1/psci-version/guest paths/1/psci-version/kernel paths/1/psci-version/services
bench   /figures/switches phases/1?
";

/// The members of `format` that `json` lacks, or has with another type.
fn missing(format: &str, json: &Value) -> Vec<String> {
    let mut members = vec!["/version".to_owned()];
    for line in MEMBERS.lines().filter(|line| line.split(' ').next() == Some(format)) {
        let mut words = line.split_whitespace().skip(1);
        let place = words.next().unwrap().trim_start_matches('-');
        members.extend(words.map(|member| format!("{place}/{member}")));
    }
    assert!(members.len() > 1, "there is no format called {format}");
    members.retain(|member| {
        let fits: fn(&Value) -> bool = match member.chars().last() {
            Some('$') => Value::is_string,
            Some('!') => Value::is_boolean,
            Some('*') => Value::is_array,
            Some('.') => Value::is_number,
            Some('?') => |_| true,
            _ => Value::is_u64,
        };
        !json.pointer(member.trim_end_matches(['$', '!', '*', '.', '?'])).is_some_and(fits)
    });
    members
}

#[track_caller]
pub fn expect_version_1(format: &str, json: &Value) {
    assert_eq!((&json["version"], missing(format, json)), (&1.into(), Vec::new()), "{format}");
}

#[test]
fn a_report_a_meters_log_and_an_analysis_keep_their_members() {
    let folder = scratch();
    let [report, meter, trace] =
        ["report", "meter", "trace"].map(|name| folder.path().join(name).display().to_string());
    let options = format!("--cores 1+1 --deterministic --report {report} --model meter={meter} --trace {trace}");
    expect_pass(&bare("working-set", &format!("{options} --switch-every 500000"), "kib=4 switches=2"));

    let mut report: Value = serde_json::from_slice(&fs::read(report).unwrap()).unwrap();
    expect_version_1("report", &report);
    let log = fs::read_to_string(meter).unwrap();
    expect_version_1("meter", &serde_json::from_str(log.lines().next().unwrap()).unwrap());
    let end: Value = serde_json::from_str(log.lines().last().unwrap()).unwrap();
    assert!(end["event"] == "end" && end["core"].is_u64() && end["level"].is_string() && end["counts"][1][10].is_u64());
    expect_version_1("analyze", &serde_json::from_str(&baton(["analyze", &trace, "--json"]).run().stdout).unwrap());

    // A stored report has no timing, and still opens.
    report.as_object_mut().unwrap().remove("timing").unwrap();
    assert_eq!(serde_json::from_value::<Report>(report.clone()).unwrap().timing, None);
    report["moves"] = "2".into();
    report["cores"][0].as_object_mut().unwrap().remove("midr");
    assert_eq!(missing("report", &report), ["/moves", "/cores/0/midr"]);
}
