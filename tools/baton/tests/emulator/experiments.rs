//! `baton experiment`: its data, that it repeats, and that a browser lays its reports out.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::released::expect_version_1;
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

fn expect_rendered(report: &Path, plots: u64, dots: u64, rows: u64) {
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

    let expected =
        serde_json::json!({"plots": plots, "dots": dots, "clipped": [], "rows": rows, "links": 0, "caveat": true});
    assert_eq!(serde_json::from_str::<Value>(layout.0).unwrap(), expected);
}

fn lines_of(csv: &Path) -> u64 {
    fs::read_to_string(csv).unwrap().lines().count() as u64
}

fn data(file: &Path) -> Value {
    serde_json::from_slice(&fs::read(file).unwrap()).unwrap()
}

fn total(list: &Value, pointer: &str) -> u64 {
    list.as_array().unwrap().iter().map(|item| item.pointer(pointer).and_then(Value::as_u64).unwrap()).sum()
}

#[test]
fn a_longer_flush_delay_gives_more_snoop_hits_until_the_working_set_has_moved_and_then_only_costs() {
    let (first, second) = (scratch(), scratch());
    let sweep = |folder: &Path| {
        let run = baton(["experiment", "flush-delay", "--deterministic", "--working-set", "32", "--no-sensitivity"])
            .args(["--delays", "0,10000,80000,180000", "--out"])
            .arg(folder)
            .run();
        assert!(run.expect_status(0).stdout.contains("waiting stops paying at 80,000 ticks"), "{run}");
        ["json", "csv", "svg", "html"]
            .map(|kind| fs::read_to_string(folder.join(format!("flush-delay.{kind}"))).unwrap())
    };
    assert_eq!(sweep(first.path()), sweep(second.path()));

    let data = data(&first.path().join("flush-delay.json"));
    expect_version_1("flush", &data);
    for sweep in data["sweeps"].as_array().unwrap() {
        let hits = [0, 1, 2].map(|index| sweep["points"][index]["snoop_hits"].as_u64().unwrap());
        assert!(hits[0] < hits[1] && hits[1] < hits[2], "{sweep}");
        assert!(hits[2] >= 32 * 1024 / 64, "each line of the array comes from the outbound cache: {sweep}");
        let energy = |index: usize| sweep["points"][index]["energy"].as_f64().unwrap();
        assert!(energy(3) > energy(2) && sweep["best"].as_u64() < Some(80_000), "{sweep}");
    }
    expect_rendered(&first.path().join("flush-delay.html"), 2, 16, lines_of(&first.path().join("flush-delay.csv")));
}

/// Runs `experiment policy`, and gives the energy and the missed deadlines of each contender on a workload.
fn policies(folder: &Path, arguments: &[&str]) -> impl Fn(&str) -> BTreeMap<String, (f64, u64)> + use<> {
    baton(["experiment", "policy", "--out"]).arg(folder).args(arguments).run().expect_status(0);
    let data = data(&folder.join("policy.json"));
    move |name| {
        let workload = data["workloads"].as_array().unwrap().iter().find(|it| it["workload"] == name).unwrap();
        let score = |it: &Value| {
            let (energy, missed) = (it["timing"]["energy"].as_f64().unwrap(), it["deadlines"]["missed"].as_u64());
            (it["name"].as_str().unwrap().to_owned(), (energy, missed.unwrap_or(0)))
        };
        workload["scores"].as_array().unwrap().iter().map(score).collect()
    }
}

/// The frugal policy's energy over the least of any fixed setting that misses no more deadlines. It must miss none.
fn frugal_ratio(scores: &BTreeMap<String, (f64, u64)>) -> f64 {
    let fixed = scores.iter().filter(|(name, _)| name.starts_with("big") || name.starts_with("LITTLE"));
    assert_eq!((fixed.clone().count(), scores["frugal"].1), (16, 0), "{scores:?}");
    scores["frugal"].0 / fixed.filter(|(_, (_, missed))| *missed == 0).map(|(_, it)| it.0).fold(f64::MAX, f64::min)
}

#[test]
fn on_a_light_load_little_saves_energy_and_the_frugal_policy_finds_its_best_level() {
    let folder = scratch();
    let scores = policies(folder.path(), &["--policy", "frugal", "--workload", "light", "--no-sensitivity"])("light");
    // 45 ms of work, at 3,396 for a capacity of 344, is 455. Idling, misses and Linux's own work add a little.
    assert!((455.0..500.0).contains(&scores["LITTLE at 800 MHz"].0), "{scores:?}");
    assert!(scores["big only"].0 > 2.0 * scores["frugal"].0 && frugal_ratio(&scores) < 1.1, "{scores:?}");
    expect_rendered(&folder.path().join("policy.html"), 2, 17, 5);
}

#[test]
#[ignore = "takes minutes"]
fn the_frugal_policy_meets_its_aims_on_every_workload() {
    let folder = scratch();
    let scores = policies(folder.path(), &[]);
    for (workload, most) in [("heavy", 1.1), ("light", 1.1), ("frames", 1.1), ("bursts", 1.0), ("phases", 1.1)] {
        assert!(frugal_ratio(&scores(workload)) < most, "{workload}: {:?}", scores(workload));
    }
    assert!(scores("heavy")["LITTLE only"].1 > 0);
}

#[test]
#[ignore = "boots Linux eleven times"]
fn a_users_command_is_measured_without_its_boot() {
    let (folder, command) = (scratch(), "i=0; while [ $i != '3000' ]; do i=$((i + 1)); done # it's text");
    let scores = policies(folder.path(), &["--policy", "frugal", "--no-sensitivity", "--exec", command])("command");
    assert!(scores.len() == 3 && scores["LITTLE only"].0 < scores["big only"].0, "{scores:?}");

    let mp = baton(["experiment", "mp", "--cores", "1+1", "--no-sensitivity", "--exec", command, "--out"]);
    mp.arg(folder.path()).run().expect_status(0);
    let runs = &data(&folder.path().join("mp.json"))["runs"];
    let seconds = runs[0]["timing"]["seconds"].as_f64().unwrap();
    let instructions = total(&runs[0]["cores"], "/instructions/guest") as f64;
    assert!((0.3..1.2).contains(&(instructions / seconds / 1e9)), "{instructions} in {seconds} s");
    assert!(runs[1]["speed_up"].as_f64() < Some(0.7), "{}", runs[1]["speed_up"]);
}

#[test]
fn the_same_work_lands_on_the_cores_that_each_configuration_uses() {
    let folder = scratch();
    baton(["experiment", "mp", "--cores", "1+2", "--out"]).arg(folder.path()).run().expect_status(0);
    let data = data(&folder.path().join("mp.json"));
    expect_version_1("mp", &data);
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
    // Two LITTLE cores have 860/1024 of the capacity of one big, and draw 6,953 against its 22,197.
    let (speed_up, energy) = (runs[1]["speed_up"].as_f64().unwrap(), |run: &Value| run["timing"]["energy"].as_f64());
    let energy = energy(&runs[1]).unwrap() / energy(&runs[0]).unwrap();
    assert!((0.84..0.95).contains(&speed_up) && (energy * speed_up - 6953.0 / 22197.0).abs() < 0.02, "{data}");
    assert!(runs[3]["speed_up"].as_f64() > Some(1.4), "{data}");
    assert_eq!(data["sensitivity"][0]["answer"], "MP");
    assert_eq!(data["sensitivity"][1]["doubled"], "LITTLE only");
    expect_rendered(&folder.path().join("mp.html"), 5, 4, lines_of(&folder.path().join("mp.csv")));
}

#[test]
fn a_sweep_that_could_show_nothing_is_refused() {
    let sweep = |delays| baton(["experiment", "flush-delay", "--switch-every", "50000", "--delays", delays]).run();
    sweep("5,5").expect_refusal(&["--delays", "two different"]);
    sweep("0,50000").expect_refusal(&["--delays", "--switch-every"]);
    baton(["experiment", "policy", "--policy", "frugle"]).run().expect_refusal(&["frugle", "no such crate", "frugal"]);
    baton(["experiment", "policy", "--cores", "1+2"]).run().expect_refusal(&["--cores 1+2", "equal"]);
    baton(["experiment", "mp", "--out", "/dev/null/results"]).run().expect_refusal(&["/dev/null/results"]);
}

#[test]
fn an_option_that_an_experiment_could_not_honour_is_refused() {
    let cases = [
        ("mp --file /etc/passwd=/file", "--file needs --exec"),
        ("mp --exec true --disk absent --keep-writes", "same disk"),
        ("flush-delay --flush-delay 5", "sets those itself"),
        ("policy --service policy=mine", "add yours with --policy"),
        ("policy --system absent.toml", "absent.toml"),
    ];
    let folder = scratch();
    for (arguments, cause) in cases {
        baton(["experiment"]).args(arguments.split(' ')).current_dir(&folder).run().expect_refusal(&[cause]);
    }
}

#[test]
#[ignore = "slow: eight boots in modelled time"]
fn every_run_of_an_experiment_gets_the_users_files_disk_and_system() {
    let folder = scratch();
    fs::create_dir(folder.path().join("shared")).unwrap();
    let manifest = baton_system::STOCK_MANIFEST;
    for (name, content) in [("file", "one"), ("shared/note", "two"), ("disk", "six"), ("system.toml", manifest)] {
        fs::write(folder.path().join(name), content).unwrap();
    }
    let command = "[ $(cat /file /share/note; head -c 3 /dev/mmcblk0) = onetwosix ] && grep -q word=mine /proc/cmdline";
    let options = "--cores=1+1 --no-sensitivity --file=file=/file --share=shared --disk=disk --append=word=mine \
                   --system=system.toml --policy=governor --boot-cluster=little";
    let run = baton(["experiment", "mp", "--exec", command]).args(options.split(' ')).current_dir(&folder).run();
    assert!(run.expect_status(0).stdout.contains("switching"), "{run}");
}
