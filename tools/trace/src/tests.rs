//! Whole traces, through the analysis and each output.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::analyze;
use crate::output::{Json, Output, Perfetto, Text};

/// Expands lines of `CORE TICK KEY MESSAGE` and `PORT xCOUNT` into a trace.
fn trace(script: &str) -> String {
    let mut trace = String::new();
    for line in script.lines() {
        match line.trim().splitn(4, ' ').collect::<Vec<_>>()[..] {
            [core, tick, key, message] => {
                let (tick, length) = (tick.parse::<u64>().unwrap(), message.len() + 1);
                let numbers =
                    format!("cluster_and_cpu_id=0x{core:0>4} data0={tick:#018x} data1=0x{key:0>16} data2=0x0");
                writeln!(trace, "sw_trace_event: sequence_id=0x0 {numbers} message=\"{message}\":{length}").unwrap();
            }
            [port, count] => {
                let hit = format!("read_for_{port}_came_from_snoop: Bus address=0x80123440 Is non secure=Y\n");
                trace += &hit.repeat(count[1..].parse().unwrap());
            }
            _ => {}
        }
    }
    trace
}

fn feed(trace: &[u8], mut output: impl Output) {
    let totals = analyze(trace, |finding| output.finding(&finding)).unwrap();
    output.finish(&totals).unwrap();
}

fn as_json(trace: impl AsRef<[u8]>) -> Value {
    let mut bytes = Vec::new();
    feed(trace.as_ref(), Json::new(&mut bytes).unwrap());
    serde_json::from_slice(&bytes).unwrap()
}

fn as_timeline(trace: impl AsRef<[u8]>) -> Value {
    let mut bytes = Vec::new();
    feed(trace.as_ref(), Perfetto::new(&mut bytes, 10_000_000));
    serde_json::from_slice(&bytes).unwrap()
}

fn as_text(trace: impl AsRef<[u8]>) -> String {
    let mut bytes = Vec::new();
    feed(trace.as_ref(), Text::new(&mut bytes));
    String::from_utf8(bytes).unwrap()
}

fn column(array: &Value, member: &str) -> Value {
    array.as_array().unwrap().iter().map(|element| element[member].clone()).collect()
}

/// A cold boot that probes the other cluster, and two switches, the second starting while the first still flushes.
const BATON: &str = "
    000 1 0 Secure Coherency Enable Start
    000 2 0 Secure Coherency Enable End
    100 3 0 Secure Coherency Enable Start
    100 4 0 Secure Coherency Enable End
    100 5 0 L2 Flush Begin
    100 9 0 L2 Flush End
    000 100 0 Switch Start
    000 110 100 Power Up Start
    000 120 101 Power Up Start
    101 150 101 Power Up End
    100 190 100 Power Up End
    4 x2
    101 200 0 Switch End
    3 x1
    4 x5
    100 250 0 Switch Start
    001 300 0 L2 Flush Begin
    4 x3
    001 700 0 L2 Flush End
    4 x1
    000 800 0 Switch End
    3 x4";

/// ARM's Virtualizer names only two phases, and every inbound core enables coherency.
const VIRTUALIZER: &str = "
    100 10 0 Secure Coherency Enable Start
    101 11 0 Secure Coherency Enable Start
    100 15 0 Secure Coherency Enable End
    101 19 0 Secure Coherency Enable End
    4 x7
    000 50 0 L2 Flush Begin
    4 x2
    000 90 0 L2 Flush End
    000 110 0 Secure Coherency Enable Start
    000 112 0 Secure Coherency Enable End
    3 x1
    100 150 0 L2 Flush Begin
    3 x6";

#[test]
fn hits_and_phases_go_to_the_switch_whose_outbound_cluster_they_concern() {
    let found = as_json(trace(BATON));
    let expected = json!([
        {
            "start": 100, "outbound_cluster": 0, "phases": {"Switch": 100, "Power Up": 80, "L2 Flush": 400},
            "snoop_hits_before_flush": 7, "snoop_hits_during_flush": 3
        },
        {
            "start": 250, "outbound_cluster": 1, "phases": {"Switch": 550},
            "snoop_hits_before_flush": 4, "snoop_hits_during_flush": 0
        },
    ]);
    assert_eq!(found["switches"], expected);
    assert_eq!((&found["version"], &found["snoop_hits"]), (&json!(1), &json!(16)));
    assert_eq!(column(&found["intervals"], "ticks"), json!([1, 1, 4, 30, 80, 100, 400, 550]));
    assert_eq!(column(&found["intervals"], "snoop_hits"), json!([0, 0, 0, 0, 0, 2, 3, 4]));
}

#[test]
fn a_fast_models_trace_has_switches_without_announcing_them() {
    let clean = trace(VIRTUALIZER);
    let mut untidy = clean.replace('\n', "\r\nSimulation is started\r\n    ").into_bytes();
    untidy.extend(b"\xFF\x00\r\nsw_trace_event: sequence_id=0x9 cluster_and_cpu_id=0x0100 data0=0xff message=\"L2 Fl");
    let (clean, untidy) = (as_json(clean), as_json(untidy));
    for member in ["intervals", "unfinished", "switches", "snoop_hits"] {
        assert_eq!(clean[member], untidy[member]);
    }
    assert_eq!(untidy["damaged_lines"], 1);
    assert_eq!(untidy["unfinished"], json!([{"name": "L2 Flush", "core": 256, "start": 150}]));
    assert_eq!(untidy["switches"][0]["phases"], json!({"Secure Coherency Enable": 8, "L2 Flush": 40}));
    assert_eq!(column(&untidy["switches"], "snoop_hits_before_flush"), json!([7, 1]));
    assert_eq!(column(&untidy["switches"], "snoop_hits_during_flush"), json!([2, 6]));
}

#[test]
fn line_ends_and_blank_lines_change_nothing() {
    for end in ["\r\n", "\r", "\n  \n\n"] {
        assert_eq!(as_json(trace(BATON).replace('\n', end)), as_json(trace(BATON)), "{end:?}");
    }
}

#[test]
fn a_lost_end_does_not_stretch_the_next_interval() {
    let found =
        as_json(trace("0 10 0 Work Begin\n0 50 0 Work Begin\n1 55 0 Work End\n0 40 0 Work End\n0 60 0 Work End"));
    assert_eq!(column(&found["intervals"], "ticks"), json!([10]));
    assert_eq!(column(&found["unfinished"], "start"), json!([10]));
    assert_eq!(found["unmatched_ends"], 2);
}

#[test]
fn intervals_that_never_end_are_let_go_before_the_trace_does() {
    let script: String = (0..3000).map(|index| format!("0 {index} 0 Job {index} Begin\n")).collect();
    let found = as_json(trace(&format!("{script}0 5000 0 Job 0 End\n0 5000 0 Job 2999 End")));
    assert_eq!(column(&found["intervals"], "name"), json!(["Job 2999"]));
    assert_eq!(found["unfinished"].as_array().unwrap().len(), 2999);
}

#[test]
fn the_table_has_a_row_for_each_switch() {
    let text = as_text(trace(BATON));
    let rows: Vec<_> = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for expected in ["1 100 big 100 80 - - - - - 400 7 3", "Power Up 2 30 55 80 0 0", "switches: 2", "snoop hits: 16"] {
        assert!(rows.iter().any(|row| row == expected), "no {expected:?} in\n{text}");
    }
    assert_eq!(text.lines().nth(2).unwrap().len(), text.lines().nth(3).unwrap().len(), "the heading is out of line");
}

#[test]
fn the_timeline_puts_each_slice_on_its_core_in_microseconds() {
    let timeline = as_timeline(trace(BATON));
    let events = timeline["traceEvents"].as_array().unwrap();
    let flush = events.iter().rfind(|event| event["name"] == "L2 Flush").unwrap();
    assert_eq!((&flush["ph"], &flush["ts"], &flush["dur"]), (&json!("X"), &json!(30.0), &json!(40.0)));
    let track = events.iter().filter(|event| event["ph"] == "M" && event["tid"] == flush["tid"]);
    assert_eq!(track.map(|event| &event["args"]["name"]).collect::<Vec<_>>(), ["big", "core 1"]);
    let count = |kind: &str| events.iter().filter(|event| event["ph"] == kind).count();
    assert_eq!((count("b"), count("e")), (4, 4));
}

#[test]
fn a_message_stays_text_in_every_output() {
    let trace = trace("0 1 0 \"\\\u{1b}[2J Begin\n0 2 0 \"\\\u{1b}[2J End");
    assert_eq!(as_json(&trace)["intervals"][0]["name"], "\"\\\u{1b}[2J");
    assert!(!as_text(&trace).contains('\u{1b}'));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_shuffled_and_cut_trace_accounts_for_every_beginning(
        lines in Just(BATON.lines().chain(VIRTUALIZER.lines()).collect::<Vec<_>>()).prop_shuffle(),
        cut in any::<prop::sample::Index>(),
    ) {
        let whole = trace(&lines.join("\n"));
        let text = &whole[..cut.index(whole.len())];
        let found = as_json(text);
        let length = |member: &str| found[member].as_array().unwrap().len();
        let beginnings = text.matches("Begin\"").count() + text.matches("Start\"").count();
        prop_assert_eq!(length("intervals") + length("unfinished"), beginnings);
        prop_assert_eq!(&found["snoop_hits"], text.matches("secure=Y").count());
        prop_assert!(as_timeline(text)["traceEvents"].is_array());
    }
}
