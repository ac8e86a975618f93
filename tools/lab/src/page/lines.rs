//! Percentages against a count.

use super::canvas::{Axis, Canvas, RIGHT, WIDTH, colour, short, top};
use crate::table::grouped;

pub(crate) struct Curve {
    pub name: String,
    pub points: Vec<(u64, f64)>,
    /// The count to point out.
    pub knee: Option<u64>,
}

pub(crate) struct Lines<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    /// What a curve's knee is, in a word.
    pub knee_label: &'a str,
    pub footnote: &'a str,
    pub curves: Vec<Curve>,
}

impl Lines<'_> {
    pub(crate) fn svg(&self) -> String {
        let legend = Vec::from_iter(self.curves.iter().map(|curve| &*curve.name));
        let (left, top, bottom) = (60.0, top(&legend), 340.0);
        let mut canvas = Canvas::new(self.title, bottom + 75.0, &legend);
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let across = Axis::whole(points().map(|point| point.0).max().unwrap_or(0) as f64, left, RIGHT);
        let up = Axis::new(points().map(|point| point.1).fold(0.0, f64::max), bottom, top);
        canvas.x_axis(&across, top, bottom);
        canvas.y_axis(&up, left, RIGHT, "%");
        canvas.text(((left + RIGHT) / 2.0, bottom + 40.0), "text-anchor=\"middle\"", self.x_label);
        canvas.footnote(bottom + 65.0, self.footnote);

        for (index, curve) in self.curves.iter().enumerate() {
            let (colour, place) = (colour(index), |&(x, y): &(u64, f64)| (across.at(x as f64), up.at(y)));
            // Each curve is thinner than the one under it, so that both show where they coincide.
            let width = 2.5 * (self.curves.len() - index) as f64 - 0.5;
            canvas.line(curve.points.iter().map(place), &format!("stroke=\"{colour}\" stroke-width=\"{width}\""));
            for point in &curve.points {
                canvas.dot(place(point), 1.5 + width * 0.8, colour, &format!("{}: {:.2}%", grouped(point.0), point.1));
            }
            if let Some(knee) = curve.points.iter().find(|point| Some(point.0) == curve.knee) {
                let (x, _) = place(knee);
                canvas.line([(x, top), (x, bottom)], &format!("stroke=\"{colour}\" stroke-dasharray=\"4 4\""));
                let (offset, anchor) = if x > WIDTH / 2.0 { (-6.0, "end") } else { (6.0, "start") };
                let at = (x + offset, (top + bottom) / 2.0 + 18.0 * index as f64);
                let label = format!("{}: {} at {}", curve.name, self.knee_label, short(knee.0 as f64));
                canvas.text(at, &format!("text-anchor=\"{anchor}\""), &label);
            }
        }
        canvas.finish()
    }
}
