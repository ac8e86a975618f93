//! Two kinds of plot, as SVG that stands alone or sits in a page.

use super::escaped;
use crate::table::grouped;

const WIDTH: f64 = 760.0;
const RIGHT: f64 = WIDTH - 60.0;
/// Below the title and the legend.
const TOP: f64 = 70.0;
/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [&str; 7] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b8794"];
const GRID: &str = "stroke=\"#e4e7eb\"";

fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

/// An axis from 0 to a round number.
struct Axis {
    from: f64,
    to: f64,
    step: u64,
    most: u64,
}

impl Axis {
    fn new(largest: u64, from: f64, to: f64) -> Self {
        let round = (0..19).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
        let step = round.into_iter().find(|&step| largest.div_ceil(step) <= 6).unwrap_or(largest);
        Self { from, to, step, most: largest.max(1).next_multiple_of(step) }
    }

    fn at(&self, value: f64) -> f64 {
        self.from + (self.to - self.from) * value / self.most as f64
    }

    fn marks(&self) -> impl Iterator<Item = (u64, f64)> {
        (0..=self.most / self.step).map(|index| (index * self.step, self.at((index * self.step) as f64)))
    }
}

/// A number in three or so digits, such as `1.5 M`.
fn short(value: u64) -> String {
    let scale = [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|(unit, _)| value as f64 >= *unit);
    match scale {
        Some((unit, prefix)) => format!("{} {prefix}", (value as f64 / unit * 100.0).round() / 100.0),
        None => value.to_string(),
    }
}

struct Canvas(String);

impl Canvas {
    fn new<'a>(title: &str, height: f64, legend: impl Iterator<Item = &'a str>) -> Self {
        let mut canvas = Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" \
             font-family=\"system-ui, sans-serif\" font-size=\"13\" fill=\"#1f2933\">\n<title>{}</title>\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n",
            escaped(title)
        ));
        canvas.text((12.0, 22.0), "font-size=\"15\" font-weight=\"600\"", title);
        let mut x = 12.0;
        for (index, name) in legend.enumerate() {
            canvas.rectangle((x, 37.0), (12.0, 12.0), colour(index), name);
            canvas.text((x + 17.0, 48.0), "", name);
            x += 40.0 + 7.0 * name.chars().count() as f64;
        }
        canvas
    }

    fn text(&mut self, (x, y): (f64, f64), attributes: &str, text: &str) {
        self.0 += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n", escaped(text));
    }

    fn line(&mut self, points: impl IntoIterator<Item = (f64, f64)>, attributes: &str) {
        let points: Vec<_> = points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        self.0 += &format!("<polyline points=\"{}\" fill=\"none\" {attributes}/>\n", points.join(" "));
    }

    fn rectangle(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), fill: &str, tip: &str) {
        let shape = format!("x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"");
        self.0 += &format!("<rect {shape} fill=\"{fill}\"><title>{}</title></rect>\n", escaped(tip));
    }

    fn dot(&mut self, (x, y): (f64, f64), radius: f64, fill: &str, tip: &str) {
        let shape = format!("cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\"");
        self.0 += &format!("<circle {shape} fill=\"{fill}\"><title>{}</title></circle>\n", escaped(tip));
    }

    fn x_axis(&mut self, axis: &Axis, bottom: f64) {
        for (value, x) in axis.marks() {
            self.line([(x, TOP), (x, bottom)], GRID);
            self.text((x, bottom + 18.0), "text-anchor=\"middle\"", &short(value));
        }
    }

    fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}

/// A percentage against a count.
pub(crate) struct Curve {
    pub name: String,
    pub points: Vec<(u64, f64)>,
    /// The count to point out.
    pub knee: Option<u64>,
}

pub(crate) struct Lines<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    pub footnote: &'a str,
    pub curves: Vec<Curve>,
}

impl Lines<'_> {
    pub(crate) fn svg(&self) -> String {
        let (left, bottom) = (60.0, 340.0);
        let mut canvas = Canvas::new(self.title, bottom + 75.0, self.curves.iter().map(|curve| &*curve.name));
        let furthest = self.curves.iter().flat_map(|curve| &curve.points).map(|point| point.0).max();
        let (across, up) = (Axis::new(furthest.unwrap_or(0), left, RIGHT), Axis::new(100, bottom, TOP));
        canvas.x_axis(&across, bottom);
        for (percent, y) in up.marks() {
            canvas.line([(left, y), (RIGHT, y)], GRID);
            canvas.text((left - 8.0, y + 4.0), "text-anchor=\"end\"", &format!("{percent}%"));
        }
        canvas.text(((left + RIGHT) / 2.0, bottom + 40.0), "text-anchor=\"middle\"", self.x_label);
        canvas.text((12.0, bottom + 65.0), "font-size=\"11\" fill=\"#52606d\"", self.footnote);

        for (index, curve) in self.curves.iter().enumerate() {
            let (colour, place) = (colour(index), |&(x, y): &(u64, f64)| (across.at(x as f64), up.at(y)));
            // Each curve is thinner than the one under it, so that both show where they coincide.
            let width = 2.5 * (self.curves.len() - index) as f64 - 0.5;
            canvas.line(curve.points.iter().map(place), &format!("stroke=\"{colour}\" stroke-width=\"{width}\""));
            for point in &curve.points {
                canvas.dot(place(point), 1.5 + width * 0.8, colour, &format!("{}: {:.1}%", grouped(point.0), point.1));
            }
            if let Some(knee) = curve.points.iter().find(|point| Some(point.0) == curve.knee) {
                let (x, y) = place(knee);
                canvas.line([(x, y), (x, bottom)], &format!("stroke=\"{colour}\" stroke-dasharray=\"4 4\""));
                let (offset, anchor) = if x > WIDTH / 2.0 { (-6.0, "end") } else { (6.0, "start") };
                let at = (x + offset, bottom - 10.0 - 18.0 * index as f64);
                let label = format!("{}: enough at {}", curve.name, short(knee.0));
                canvas.text(at, &format!("text-anchor=\"{anchor}\""), &label);
            }
        }
        canvas.finish()
    }
}

/// Horizontal bars, each stacked from the same parts.
pub(crate) struct Bars<'a> {
    pub title: &'a str,
    pub parts: Vec<String>,
    pub bars: Vec<(String, Vec<u64>)>,
}

impl Bars<'_> {
    pub(crate) fn svg(&self) -> String {
        const PITCH: f64 = 22.0;
        let (left, bottom) = (180.0, TOP + PITCH * self.bars.len() as f64);
        let mut canvas = Canvas::new(self.title, bottom + 28.0, self.parts.iter().map(String::as_str));
        let longest = self.bars.iter().map(|(_, values)| values.iter().sum()).max();
        let across = Axis::new(longest.unwrap_or(0), left, RIGHT);
        canvas.x_axis(&across, bottom);
        for (row, (label, values)) in self.bars.iter().enumerate() {
            let (y, mut sum) = (TOP + PITCH * row as f64, 0);
            canvas.text((left - 8.0, y + 15.0), "text-anchor=\"end\"", label);
            for (index, (part, &value)) in self.parts.iter().zip(values).enumerate() {
                let (x, tip) = (across.at(sum as f64), format!("{part}: {}", grouped(value)));
                sum += value;
                canvas.rectangle((x, y + 3.0), (across.at(sum as f64) - x, PITCH - 6.0), colour(index), &tip);
            }
            canvas.text((across.at(sum as f64) + 5.0, y + 15.0), "font-size=\"11\"", &short(sum));
        }
        canvas.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_ends_on_a_round_number_that_covers_the_data() {
        let marks = |largest| Axis::new(largest, 0.0, 1.0).marks().map(|(value, _)| short(value)).collect::<Vec<_>>();
        assert_eq!(marks(2_300_000), ["0", "500 k", "1 M", "1.5 M", "2 M", "2.5 M"]);
        assert_eq!(marks(100), ["0", "20", "40", "60", "80", "100"]);
        assert_eq!(marks(0), ["0", "1"]);
    }

    #[test]
    fn the_parts_of_a_bar_lie_end_to_end_in_proportion() {
        let bars = Bars { title: "", parts: vec!["a".into(), "b".into()], bars: vec![(String::new(), vec![25, 75])] };
        let svg = bars.svg();
        assert!(svg.contains(r#"x="180.0" y="73.0" width="130.0""#), "{svg}");
        assert!(svg.contains(r#"x="310.0" y="73.0" width="390.0""#), "{svg}");
    }
}
