//! The comparison as a table, plots and a page.

use anyhow::Result;
use baton_timing::{Cluster, Profile};

use super::results::{Comparison, Data, Score};
use crate::experiment::Findings;
use crate::page::{Dot, Lane, Page, Panel, Scatter, Span, Timeline};
use crate::table::Table;

const READING: &str = "Lower and further left is better. The small dots are a cluster that stays at one frequency, \
    joined from its fastest level to its slowest. The best fixed setting is the one that takes the least energy among \
    those that miss the fewest deadlines: what you would choose if you knew the workload beforehand. A late job still \
    runs, so the work is the same for all. With the assumed parameters halved and doubled, what must stay is which policy \
    is best, and whether it is within 10% of the best fixed setting. In a timeline a bar is time in which a vCPU ran, and its height is the \
    core's speed.";

pub(super) fn present(data: &Data, profile: &Profile) -> Result<Findings> {
    let sentences = data.workloads.iter().map(sentence).chain([data.sensitivity.describe()]);
    let (result, plot, table) = (Vec::from_iter(sentences).join("\n"), scatter(data), table(data));
    let mut page = Page::new("Policies", &result).figure(&plot).section("How to read it", READING);
    for comparison in &data.workloads {
        page = page.section(&comparison.workload, &comparison.description).figure(&timeline(comparison, profile));
    }
    let page = page.section("What was run", &data.setup.describe()).table(&table);
    Ok(Findings { result, table, data: spreadsheet(data), json: serde_json::to_string_pretty(data)?, plot, page })
}

/// A ratio in words, such as `3.0% less`.
fn compared(ratio: f64) -> String {
    format!("{:.1}% {}", 100.0 * (ratio - 1.0).abs(), if ratio < 1.0 { "less" } else { "more" })
}

fn sentence(comparison: &Comparison) -> String {
    let (policy, fixed) = (comparison.best_policy(), comparison.best_fixed());
    let (name, energy, setting) = (&policy.name, compared(comparison.ratio(policy)), &fixed.name);
    if !comparison.has_deadlines() {
        let (time, fastest) = (compared(policy.timing.seconds / fixed.timing.seconds), &comparison.fastest().name);
        return format!(
            "The best policy is {name}, with {energy} energy and {time} time than {setting}. The fastest is {fastest}."
        );
    }
    let late = match (policy.missed(), fixed.missed()) {
        (0, 0) => "none late".into(),
        (own, theirs) => format!("{own} late against {theirs}"),
    };
    format!("On {} the best policy is {name}: {energy} energy than {setting}, and {late}.", comparison.workload)
}

/// The policies, each cluster at its top level, and the best fixed setting.
fn table(data: &Data) -> Table {
    let mut table = Table::new(["workload", "policy", "seconds", "missed", "energy", "against best fixed"]);
    for comparison in &data.workloads {
        let is_shown = |score: &&Score| !score.timeline.is_empty() || std::ptr::eq(*score, comparison.best_fixed());
        for score in comparison.scores.iter().filter(is_shown) {
            let missed = score.deadlines.map_or("-".into(), |it| format!("{} of {}", it.missed, it.jobs));
            let (seconds, energy) = (format!("{:.3}", score.timing.seconds), format!("{:.1}", score.timing.energy));
            let ratio = format!("{:.3}", comparison.ratio(score));
            table.row(&comparison.workload, [score.name.clone(), seconds, missed, energy, ratio]);
        }
    }
    table
}

fn spreadsheet(data: &Data) -> Table {
    let mut table = Table::new(["workload", "policy", "seconds", "missed", "energy"]);
    for comparison in &data.workloads {
        for score in &comparison.scores {
            let missed = score.deadlines.map_or(String::new(), |deadlines| deadlines.missed.to_string());
            let (seconds, energy) = (format!("{:.6}", score.timing.seconds), format!("{:.3}", score.timing.energy));
            table.row(&comparison.workload, [score.name.clone(), seconds, missed, energy]);
        }
    }
    table
}

fn scatter(data: &Data) -> String {
    let by_deadlines = data.workloads.iter().all(Comparison::has_deadlines);
    let policies = Vec::from_iter(data.workloads.iter().take(1).flat_map(Comparison::policies).map(|it| &*it.name));
    let panel = |comparison: &Comparison| {
        let mut series_of_policies = Cluster::ALL.len()..;
        let dot = |score: &Score| Dot {
            series: score.fixed.map(|it| it.cluster as usize).or_else(|| series_of_policies.next()).unwrap_or(0),
            x: if by_deadlines { score.missed().into() } else { score.timing.seconds },
            y: score.timing.energy,
            tip: format!("{}: {:.1}", score.name, score.timing.energy),
            label: std::ptr::eq(score, comparison.best_policy()).then(|| score.name.chars().take(16).collect()),
        };
        Panel { title: comparison.workload.clone(), dots: comparison.scores.iter().map(dot).collect() }
    };
    Scatter {
        title: if by_deadlines { "Modelled energy against missed deadlines" } else { "Modelled energy against time" },
        x_label: if by_deadlines { "Missed deadlines" } else { "Modelled seconds" },
        x_is_whole: by_deadlines,
        legend: ["big, at each level", "LITTLE, at each level"].into_iter().chain(policies).collect(),
        sweeps: Cluster::ALL.len(),
        panels: data.workloads.iter().map(panel).collect(),
    }
    .svg()
}

fn timeline(comparison: &Comparison, profile: &Profile) -> String {
    let levels = |cluster| profile.cluster(cluster).levels.iter();
    let fastest = Cluster::ALL.into_iter().flat_map(levels).map(|level| level.capacity).max().unwrap_or(1);
    let mut lanes = Vec::new();
    for score in &comparison.scores {
        let vcpus = score.timeline.iter().map(|stretch| stretch.core + 1).max().unwrap_or(0);
        for vcpu in 0..vcpus {
            let spans = score.timeline.iter().filter(|stretch| stretch.core == vcpu).map(|stretch| {
                let capacity = levels(stretch.cluster).find(|it| it.mhz == stretch.mhz).map_or(0, |it| it.capacity);
                Span {
                    start: stretch.start,
                    end: stretch.end,
                    series: stretch.cluster as usize,
                    height: f64::from(capacity) / f64::from(fastest),
                    tip: format!("{} at {} MHz", stretch.cluster.name(), stretch.mhz),
                }
            });
            let label = if vcpus == 1 { score.name.clone() } else { format!("{vcpu}: {}", score.name) };
            lanes.push(Lane { label, spans: spans.collect() });
        }
    }
    let (title, legend) = ("Where and how fast each vCPU ran", Cluster::ALL.map(Cluster::name).into());
    Timeline { title, x_label: "Modelled seconds", legend, lanes }.svg()
}
