//! `baton run --trace`, and `baton analyze` on what it writes.

use std::fs;

use serde_json::Value;

use crate::support::*;

const DELAY: u64 = 200_000;

#[test]
fn every_switch_of_a_run_is_in_its_trace_with_all_its_phases() {
    let folder = scratch();
    let (trace, timeline) = (folder.path().join("a, b.trace"), folder.path().join("timeline.json"));
    let run = baton(["run", "--cores", "2+2", "--deterministic", "--switch-every", "1500000"])
        .args(["--flush-delay", &DELAY.to_string(), "--append", "switches=4", "--kernel"])
        .arg(example("baton-bare", "working-set"))
        .arg("--trace")
        .arg(&trace)
        .run();
    let report = run.expect_clean().report();

    let analysis = baton(["analyze", "--json", "--perfetto"]).arg(&timeline).arg(&trace).run();
    let found: Value = serde_json::from_str(&analysis.expect_status(0).stdout).unwrap();
    let modelled: u64 = report.cores.iter().map(|core| core.counters["cache"]["snoop_hits"].as_u64().unwrap()).sum();
    assert_eq!(found["snoop_hits"], modelled);
    assert_eq!(
        (&found["damaged_lines"], &found["other_lines"], &found["unmatched_ends"]),
        (&0.into(), &0.into(), &0.into())
    );
    assert!(found["instructions"].as_u64().unwrap() > 4_000_000);

    let switches = found["switches"].as_array().unwrap();
    assert_eq!((switches.len(), report.switches), (4, 4));
    // The guest powers off during the last one's flush delay.
    for (index, switch) in switches[..3].iter().enumerate() {
        assert_eq!(switch["outbound_cluster"], index % 2);
        let phases = switch["phases"].as_object().unwrap();
        assert!(baton_trace::Phase::ALL.iter().all(|phase| phases[phase.name()].as_u64() > Some(0)), "{switch}");
        assert!((DELAY * 9 / 10..DELAY * 11 / 10).contains(&phases["Flush Delay"].as_u64().unwrap()), "{switch}");
        let [before, during] = ["before", "during"].map(|when| switch[format!("snoop_hits_{when}_flush")].as_u64());
        assert!(before > during && during > Some(0), "{switch}");
    }

    let timeline: Value = serde_json::from_slice(&fs::read(timeline).unwrap()).unwrap();
    let saves = timeline["traceEvents"].as_array().unwrap().iter().filter(|event| event["name"] == "Context Save");
    assert_eq!(saves.count() as u64, report.moves);
    let piped = baton(["analyze", "-"]).stdin(fs::read(trace).unwrap()).run();
    assert!(piped.expect_status(0).stdout.contains("switches: 4\n"), "{piped}");
}

#[test]
fn what_is_not_a_trace_is_refused_by_name() {
    let folder = scratch();
    let cases: [(&str, &[u8], &str); 4] = [
        ("empty", b"", "has no events"),
        ("chatter", b"Simulation is started\r\nPERFORMANCE: 1.0 MIPS (Inst:5)\r\n", "has no events"),
        ("wide", b"\xFF\xFEs\0w\0", "UTF-16"),
        ("packed", b"\x1F\x8B\x08", "compressed"),
    ];
    for (name, content, cause) in cases {
        fs::write(folder.path().join(name), content).unwrap();
        let run = baton(["analyze", "--json", name]).current_dir(&folder).run();
        assert_eq!(run.expect_refusal(&[name, cause]).stdout, "");
    }
    baton(["analyze", "absent"]).current_dir(&folder).run().expect_refusal(&["absent", "No such file"]);

    let overwrite = baton(["analyze", "chatter", "--perfetto", "./chatter"]).current_dir(&folder).run();
    overwrite.expect_refusal(&["overwrite"]);
    assert_eq!(fs::read(folder.path().join("chatter")).unwrap(), cases[1].1);
}
