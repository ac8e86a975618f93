//! The model's error in each case, and over all of them.

use serde::Serialize;

use super::measurements::{Measurement, Unit};
use crate::findings::Findings;
use crate::page::{Deviation, Deviations, Page};
use crate::table::Table;

const VERSION: u32 = 1;
/// For the cases that were not fitted: the most that the mean error may be in time and in power, and that any may be.
const MEAN_TARGETS: [f64; 2] = [0.15, 0.20];
const WORST_TARGET: f64 = 0.30;

#[derive(Serialize)]
pub(super) struct Comparison {
    #[serde(flatten)]
    measurement: Measurement,
    modelled: f64,
    /// As a fraction. It is above 0 if the model takes longer or draws more, or puts big further ahead.
    error: f64,
}

impl Comparison {
    pub fn new(measurement: Measurement, modelled: f64) -> Self {
        let ratio = modelled / measurement.value;
        let error = if measurement.unit == Unit::Speed { ratio.recip() } else { ratio } - 1.0;
        Self { measurement, modelled, error }
    }

    fn core(&self) -> &'static str {
        if self.measurement.unit == Unit::Ratio { "both" } else { ["A15", "A7"][self.measurement.cluster as usize] }
    }
}

/// The errors of one kind of case, without their signs.
#[derive(Serialize)]
struct Summary {
    /// `time` or `power`.
    of: &'static str,
    fitted: bool,
    cases: usize,
    mean: f64,
    worst: f64,
    /// Fitted cases have no target.
    met: Option<bool>,
}

impl Summary {
    fn of(comparisons: &[Comparison], is_power: bool, fitted: bool) -> Option<Self> {
        let own = comparisons
            .iter()
            .filter(|it| (it.measurement.unit.is_power(), it.measurement.fitted) == (is_power, fitted));
        let errors = Vec::from_iter(own.map(|it| it.error.abs()));
        let worst = errors.iter().copied().reduce(f64::max)?;
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        let met = (!fitted).then_some(mean <= MEAN_TARGETS[usize::from(is_power)] && worst <= WORST_TARGET);
        Some(Self { of: if is_power { "power" } else { "time" }, fitted, cases: errors.len(), mean, worst, met })
    }

    fn sentence(&self) -> String {
        let Self { of, cases, .. } = self;
        let [mean, worst, most] = [self.mean, self.worst, WORST_TARGET].map(|error| error * 100.0);
        let kind = if self.fitted { "Fitted" } else { "Not fitted" };
        let verdict = self.met.map_or(String::new(), |met| {
            let target = MEAN_TARGETS[usize::from(*of == "power")] * 100.0;
            format!(" The targets, {target:.0}% and {most:.0}%, are {}.", if met { "met" } else { "MISSED" })
        });
        let plural = if *cases == 1 { "" } else { "s" };
        format!(
            "{kind}, {of}: over {cases} case{plural} the mean error is {mean:.1}% and the worst {worst:.1}%.{verdict}"
        )
    }
}

/// Three digits, or all those before the point.
fn figure(value: f64) -> String {
    format!("{value:.*}", (2.0 - value.abs().log10().floor()).clamp(0.0, 4.0) as usize)
}

pub(super) fn findings(profile: &str, comparisons: &[Comparison]) -> Findings {
    let kinds = [(false, false), (true, false), (false, true), (true, true)];
    let summaries =
        Vec::from_iter(kinds.into_iter().filter_map(|(is_power, fitted)| Summary::of(comparisons, is_power, fitted)));
    let result = Vec::from_iter(summaries.iter().map(Summary::sentence)).join("\n");

    let headings = ["case", "core", "MHz", "modelled", "measured", "unit", "error", "fitted", "source"];
    let table_with = |number: fn(f64) -> String, error: fn(f64) -> String| {
        let row = |it: &Comparison| {
            let Measurement { case, mhz, value, unit, source, fitted, .. } = &it.measurement;
            let (fitted, source) = (if *fitted { "yes" } else { "no" }, source.as_deref().unwrap_or("yours"));
            let [modelled, measured] = [it.modelled, *value].map(number);
            let [case, core, fitted, source] = [case, it.core(), fitted, source].map(str::to_owned);
            [case, core, mhz.to_string(), modelled, measured, unit.to_string(), error(it.error), fitted, source]
        };
        Table::of(headings, comparisons.iter().map(row))
    };
    let table = table_with(figure, |error| format!("{:.1}%", error * 100.0));
    let data = table_with(|value| value.to_string(), |error| error.to_string());

    let deviation = |it: &Comparison| {
        let Measurement { case, mhz, unit, fitted, .. } = &it.measurement;
        let label = if unit.is_power() { format!("{case}, {mhz} MHz, {unit}") } else { format!("{case}, {unit}") };
        let series = if *unit == Unit::Ratio { 2 } else { it.measurement.cluster as usize };
        Deviation { group: if *fitted { "Fitted" } else { "Not fitted" }, label, series, fraction: it.error }
    };
    let method =
        "An error above 0 means that the model takes longer or draws more, or puts the big core further ahead.";
    let title = format!("The error of the profile {profile}");
    let legend = vec!["Cortex-A15", "Cortex-A7", "One over the other"];
    let plot = Deviations {
        title: &title,
        footnote: method,
        legend,
        limit: WORST_TARGET,
        dots: comparisons.iter().map(deviation).collect(),
    }
    .svg();
    let page = Page::new(&title, &result).section("Each case", method).figure(&plot).table(&table);
    let json = serde_json::json!({"version": VERSION, "timing_profile": profile, "summaries": summaries, "cases": comparisons});
    Findings { result, table, data, json: format!("{json:#}"), plot, page }
}

#[cfg(test)]
mod tests {
    use baton_timing::Cluster;

    use super::*;

    fn compared(unit: Unit, fitted: bool, modelled: f64) -> Comparison {
        let case = "case".to_owned();
        Comparison::new(
            Measurement { case, cluster: Cluster::Big, mhz: 1, value: 100.0, unit, source: None, fitted },
            modelled,
        )
    }

    #[test]
    fn errors_are_in_time_and_only_the_cases_that_were_not_fitted_meet_or_miss() {
        let cases = [
            compared(Unit::Speed, false, 80.0),
            compared(Unit::Nanoseconds, false, 97.0),
            compared(Unit::Watts, false, 69.0),
            compared(Unit::Watts, false, 100.0),
            compared(Unit::Nanoseconds, true, 200.0),
        ];
        let Findings { result, json, .. } = findings("mine", &cases);
        let expected = "\
Not fitted, time: over 2 cases the mean error is 14.0% and the worst 25.0%. The targets, 15% and 30%, are met.
Not fitted, power: over 2 cases the mean error is 15.5% and the worst 31.0%. The targets, 20% and 30%, are MISSED.
Fitted, time: over 1 case the mean error is 100.0% and the worst 100.0%.";
        assert_eq!(result, expected);

        let json: serde_json::Value = serde_json::from_str(&json).unwrap();
        let first = serde_json::json!({
            "case": "case", "cluster": "big", "mhz": 1, "unit": "MB/s", "source": null, "fitted": false,
            "measured": 100.0, "modelled": 80.0, "error": 0.25,
        });
        assert_eq!(
            (&json["version"], &json["cases"][0], &json["summaries"][1]["met"]),
            (&1.into(), &first, &false.into())
        );
    }
}
