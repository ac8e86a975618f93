//! Small scatter plots side by side, which share one legend.

use super::FOOTNOTE;
use super::canvas::{Axis, Canvas, WIDTH, colour, top};

const PANEL_HEIGHT: f64 = 250.0;

pub(crate) struct Dot {
    /// Its entry in the legend.
    pub series: usize,
    pub x: f64,
    pub y: f64,
    /// Said when the pointer is on it.
    pub tip: String,
    /// Written beside it.
    pub label: Option<String>,
}

pub(crate) struct Panel {
    pub title: String,
    pub dots: Vec<Dot>,
}

pub(crate) struct Scatter<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    /// Whether x is a count.
    pub x_is_whole: bool,
    pub legend: Vec<&'a str>,
    /// So many series, from the first, are sweeps: their dots are small, and joined in order.
    pub sweeps: usize,
    pub panels: Vec<Panel>,
}

impl Scatter<'_> {
    pub(crate) fn svg(&self) -> String {
        let columns = match self.panels.len() {
            0 | 1 => 1,
            2 | 4 => 2,
            _ => 3,
        };
        let (top, width) = (top(&self.legend), WIDTH / columns as f64);
        let height = top + PANEL_HEIGHT * self.panels.len().div_ceil(columns) as f64 + 12.0;
        let mut canvas = Canvas::new(self.title, height, &self.legend);
        for (index, panel) in self.panels.iter().enumerate() {
            let corner = (width * (index % columns) as f64, top + PANEL_HEIGHT * (index / columns) as f64);
            self.draw(&mut canvas, panel, corner, width);
        }
        canvas.footnote(height - 8.0, FOOTNOTE);
        canvas.finish()
    }

    fn draw(&self, canvas: &mut Canvas, panel: &Panel, (x, y): (f64, f64), width: f64) {
        let (left, right, top, bottom) = (x + 54.0, x + width - 22.0, y + 20.0, y + PANEL_HEIGHT - 56.0);
        let largest = |of: fn(&Dot) -> f64| panel.dots.iter().map(of).fold(0.0, f64::max);
        let across = if self.x_is_whole { Axis::whole } else { Axis::new }(largest(|dot| dot.x), left + 10.0, right);
        let up = Axis::new(largest(|dot| dot.y), bottom, top);
        canvas.text((left, y + 6.0), "font-weight=\"600\"", &panel.title);
        canvas.x_axis(&across, top, bottom);
        canvas.y_axis(&up, left, right, "");
        canvas.text(((left + right) / 2.0, bottom + 36.0), "text-anchor=\"middle\"", self.x_label);

        let place = |dot: &Dot| (across.at(dot.x), up.at(dot.y));
        for sweep in 0..self.sweeps {
            let dots = panel.dots.iter().filter(|dot| dot.series == sweep);
            canvas.line(dots.map(place), &format!("stroke=\"{}\" stroke-opacity=\"0.5\"", colour(sweep)));
        }
        // The small dots go on top, where a large one cannot hide them.
        let (sweeps, singles): (Vec<_>, Vec<_>) = panel.dots.iter().partition(|dot| dot.series < self.sweeps);
        for (dots, radius) in [(singles, 6.0), (sweeps, 2.5)] {
            dots.into_iter().for_each(|dot| canvas.dot(place(dot), radius, colour(dot.series), &dot.tip));
        }
        for dot in &panel.dots {
            let ((x, y), Some(label)) = (place(dot), &dot.label) else { continue };
            let (offset, anchor) = if x > (left + right) / 2.0 { (-8.0, "end") } else { (8.0, "start") };
            let style = format!("text-anchor=\"{anchor}\" font-size=\"12\" fill=\"{}\"", colour(dot.series));
            canvas.text((x + offset, y + 18.0), &style, label);
        }
    }
}
