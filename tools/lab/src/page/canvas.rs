//! What every plot is drawn with. A plot is SVG that stands alone or sits in a page.

use super::escaped;

pub(super) const WIDTH: f64 = 760.0;
pub(super) const RIGHT: f64 = WIDTH - 60.0;
/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [&str; 8] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b8794", "#000000"];
pub(super) const GRID: &str = "stroke=\"#e4e7eb\"";
/// The most characters of a label that there is room for.
const LABEL: usize = 24;

pub(super) fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

/// As much of a label as there is room for.
pub(super) fn clipped(label: &str) -> String {
    if label.chars().count() <= LABEL { label.into() } else { label.chars().take(LABEL - 1).chain(['…']).collect() }
}

/// Where each entry of a legend goes, in as many rows as they need.
fn legend_places(legend: &[&str]) -> Vec<(f64, f64)> {
    let (mut x, mut y) = (12.0, 37.0);
    let place = |name: &&str| {
        let width = 34.0 + 7.0 * clipped(name).chars().count() as f64;
        if x + width > WIDTH {
            (x, y) = (12.0, y + 20.0);
        }
        x += width;
        (x - width, y)
    };
    legend.iter().map(place).collect()
}

/// Where the plot itself can start, below the title and the legend.
pub(super) fn top(legend: &[&str]) -> f64 {
    legend_places(legend).last().map_or(37.0, |&(_, y)| y) + 33.0
}

/// An axis from 0 to a round number.
pub(super) struct Axis {
    from: f64,
    to: f64,
    step: f64,
    steps: u32,
}

impl Axis {
    /// For counts, which get no mark between whole numbers.
    pub fn whole(largest: f64, from: f64, to: f64) -> Self {
        Self::with_steps_from(0, largest, from, to)
    }

    pub fn new(largest: f64, from: f64, to: f64) -> Self {
        Self::with_steps_from(if largest > 0.0 { -3 } else { 0 }, largest, from, to)
    }

    fn with_steps_from(power: i32, largest: f64, from: f64, to: f64) -> Self {
        let mut round = (power..19).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
        let step = round.find(|step| largest / step <= 6.0).unwrap_or(largest);
        Self { from, to, step, steps: ((largest / step).ceil() as u32).max(1) }
    }

    pub fn at(&self, value: f64) -> f64 {
        self.from + (self.to - self.from) * value / (self.step * f64::from(self.steps))
    }

    fn marks(&self) -> impl Iterator<Item = (f64, f64)> {
        (0..=self.steps).map(|index| f64::from(index) * self.step).map(|value| (value, self.at(value)))
    }
}

/// A number in three or so digits, such as `1.5 M`.
pub(super) fn short(value: f64) -> String {
    match [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|(unit, _)| value >= *unit) {
        Some((unit, prefix)) => format!("{} {prefix}", (value / unit * 100.0).round() / 100.0),
        None => ((value * 1000.0).round() / 1000.0).to_string(),
    }
}

pub(super) struct Canvas(String);

impl Canvas {
    pub fn new(title: &str, height: f64, legend: &[&str]) -> Self {
        let mut canvas = Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" \
             font-family=\"system-ui, sans-serif\" font-size=\"13\" fill=\"#1f2933\">\n<title>{}</title>\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n",
            escaped(title)
        ));
        canvas.text((12.0, 22.0), "font-size=\"15\" font-weight=\"600\"", title);
        for (index, (name, (x, y))) in legend.iter().zip(legend_places(legend)).enumerate() {
            canvas.rectangle((x, y), (12.0, 12.0), colour(index), name);
            canvas.text((x + 17.0, y + 11.0), "", &clipped(name));
        }
        canvas
    }

    pub fn text(&mut self, (x, y): (f64, f64), attributes: &str, text: &str) {
        self.0 += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n", escaped(text));
    }

    pub fn line(&mut self, points: impl IntoIterator<Item = (f64, f64)>, attributes: &str) {
        let points: Vec<_> = points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        self.0 += &format!("<polyline points=\"{}\" fill=\"none\" {attributes}/>\n", points.join(" "));
    }

    pub fn rectangle(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), fill: &str, tip: &str) {
        let shape = format!("x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"");
        self.0 += &format!("<rect {shape} fill=\"{fill}\"><title>{}</title></rect>\n", escaped(tip));
    }

    pub fn dot(&mut self, (x, y): (f64, f64), radius: f64, fill: &str, tip: &str) {
        let shape = format!("cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\"");
        self.0 += &format!("<circle {shape} fill=\"{fill}\"><title>{}</title></circle>\n", escaped(tip));
    }

    pub fn x_axis(&mut self, axis: &Axis, top: f64, bottom: f64) {
        for (value, x) in axis.marks() {
            self.line([(x, top), (x, bottom)], GRID);
            self.text((x, bottom + 18.0), "text-anchor=\"middle\"", &short(value));
        }
    }

    pub fn y_axis(&mut self, axis: &Axis, left: f64, right: f64, unit: &str) {
        for (value, y) in axis.marks() {
            self.line([(left, y), (right, y)], GRID);
            self.text((left - 8.0, y + 4.0), "text-anchor=\"end\"", &(short(value) + unit));
        }
    }

    pub fn footnote(&mut self, y: f64, text: &str) {
        self.text((12.0, y), "font-size=\"11\" fill=\"#52606d\"", text);
    }

    pub fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_ends_on_a_round_number_that_covers_the_data() {
        let marks = |axis: Axis| axis.marks().map(|(value, _)| short(value)).collect::<Vec<_>>();
        assert_eq!(marks(Axis::whole(2.3e6, 0.0, 1.0)), ["0", "500 k", "1 M", "1.5 M", "2 M", "2.5 M"]);
        assert_eq!(marks(Axis::whole(100.0, 0.0, 1.0)), ["0", "20", "40", "60", "80", "100"]);
        assert_eq!(marks(Axis::whole(2.0, 0.0, 1.0)), ["0", "1", "2"]);
        assert_eq!(marks(Axis::new(0.28, 0.0, 1.0)), ["0", "0.05", "0.1", "0.15", "0.2", "0.25", "0.3"]);
        assert_eq!(marks(Axis::new(0.0, 0.0, 1.0)), ["0", "1"]);
    }
}
