//! `baton experiment`: its data, that it repeats, and that a browser lays its reports out.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::*;

/// Added to a copy of a report, to say how the browser laid it out.
const PROBE: &str = r#"<script>
const plots = [...document.querySelectorAll("svg")].map(svg => [svg, svg.getBoundingClientRect()]);
const outside = (box, frame) =>
  box.left < frame.left - 1 || box.right > frame.right + 1 || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
const parts = plots.flatMap(([svg, frame]) =>
  [...svg.children].map(part => [part, part.getBoundingClientRect(), frame]));
document.title = "probe:" + JSON.stringify({
  plots: plots.filter(([, frame]) => frame.width > 400 && frame.height > 100).length,
  dots: parts.filter(([part, box]) => part.tagName == "circle" && box.width > 3).length,
  clipped: parts.filter(([, box, frame]) => box.width > 0 && outside(box, frame)).map(([part]) => part.textContent),
  rows: document.querySelectorAll("tr").length,
  links: document.querySelectorAll("[src], [href]").length + performance.getEntriesByType("resource").length,
  caveat: document.body.innerText.includes("not silicon time or energy"),
});
</script>"#;

fn expect_rendered(report: &Path, plots: u64, dots: u64) {
    let folder = scratch();
    let copy = folder.path().join("report.html");
    fs::write(&copy, fs::read_to_string(report).unwrap() + PROBE).unwrap();
    let is_root = fs::metadata(&copy).unwrap().uid() == 0;
    let output = Command::new("chromium")
        .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"])
        .args(["--disable-component-update", "--disable-sync", "--window-size=1000,800", "--dump-dom"])
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(copy)
        .output()
        .expect("chromium is on PATH, where `baton test` installs it");
    let page = String::from_utf8_lossy(&output.stdout);
    let layout = page.split_once("<title>probe:").and_then(|(_, rest)| rest.split_once("</title>"));
    let layout =
        layout.unwrap_or_else(|| panic!("the page did not load:\n{}", String::from_utf8_lossy(&output.stderr)));

    let rows = fs::read_to_string(report.with_extension("csv")).unwrap().lines().count();
    let expected =
        serde_json::json!({"plots": plots, "dots": dots, "clipped": [], "rows": rows, "links": 0, "caveat": true});
    assert_eq!(serde_json::from_str::<Value>(layout.0).unwrap(), expected);
}

fn data(file: &Path) -> Value {
    serde_json::from_slice(&fs::read(file).unwrap()).unwrap()
}

fn total(list: &Value, pointer: &str) -> u64 {
    list.as_array().unwrap().iter().map(|item| item.pointer(pointer).and_then(Value::as_u64).unwrap()).sum()
}

#[test]
fn a_longer_flush_delay_gives_more_snoop_hits_until_the_working_set_has_moved() {
    let (first, second) = (scratch(), scratch());
    let sweep = |folder: &Path| {
        let run =
            baton(["experiment", "flush-delay", "--deterministic", "--working-set", "32", "--switch-every", "1500000"])
                .args(["--delays", "0,100000,800000,1200000", "--out"])
                .arg(folder)
                .run();
        assert!(run.expect_status(0).stdout.contains("waiting stops paying at 800,000 ticks"), "{run}");
        ["json", "csv", "svg", "html"]
            .map(|kind| fs::read_to_string(folder.join(format!("flush-delay.{kind}"))).unwrap())
    };
    assert_eq!(sweep(first.path()), sweep(second.path()));

    for sweep in data(&first.path().join("flush-delay.json"))["sweeps"].as_array().unwrap() {
        let hits = [0, 1, 2].map(|index| sweep["points"][index]["snoop_hits"].as_u64().unwrap());
        assert!(hits[0] < hits[1] && hits[1] < hits[2], "{sweep}");
        assert!(hits[2] >= 32 * 1024 / 64, "each line of the array comes from the outbound cache: {sweep}");
    }
    expect_rendered(&first.path().join("flush-delay.html"), 1, 8);
}

#[test]
fn the_same_work_lands_on_the_cores_that_each_configuration_uses() {
    let folder = scratch();
    baton(["experiment", "mp", "--cores", "1+2", "--out"]).arg(folder.path()).run().expect_status(0);
    let data = data(&folder.path().join("mp.json"));
    let runs = data["runs"].as_array().unwrap();
    let expected: [&[&str]; 4] =
        [&["big 0"], &["LITTLE 0", "LITTLE 1"], &["big 0", "LITTLE 0"], &["big 0", "LITTLE 0", "LITTLE 1"]];
    let work = total(&runs[0]["cores"], "/instructions/guest");
    for (run, expected) in runs.iter().zip(expected) {
        let busy = run["cores"].as_array().unwrap().iter().filter(|core| core["instructions"]["guest"] != 0);
        assert_eq!(busy.map(|core| core["name"].as_str().unwrap()).collect::<Vec<_>>(), expected);
        assert!(total(&run["cores"], "/instructions/guest").abs_diff(work) < work / 20, "{run}");
        for cluster in ["big", "LITTLE"] {
            let used = expected.iter().any(|core| core.starts_with(cluster));
            assert_eq!(run["residency"][cluster.to_lowercase()] != 0, used, "{run}");
        }
        assert_eq!(run["switches"] != 0, run["configuration"] == "switching");
        assert!(run["traps"]["context"].as_u64() > Some(0), "{run}");
    }
    let misses = |run: &Value| total(&run["cores"], "/cache/l2_misses");
    assert!(misses(&runs[2]) > 2 * misses(&runs[0]), "each switch starts with a cold cache");
    expect_rendered(&folder.path().join("mp.html"), 4, 0);
}

#[test]
fn a_sweep_that_could_show_nothing_is_refused() {
    let sweep = |delays| baton(["experiment", "flush-delay", "--switch-every", "50000", "--delays", delays]).run();
    sweep("5,5").expect_refusal(&["--delays", "two different"]);
    sweep("0,50000").expect_refusal(&["--delays", "--switch-every"]);
    baton(["experiment", "mp", "--out", "/dev/null/results"]).run().expect_refusal(&["/dev/null/results"]);
}
