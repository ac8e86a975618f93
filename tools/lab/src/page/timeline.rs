//! Lanes along a time axis, in which a bar's colour says where something ran and its height how fast.

use super::canvas::{Axis, Canvas, RIGHT, clipped, colour, top};

const PITCH: f64 = 30.0;

#[derive(Clone)]
pub(crate) struct Span {
    pub start: f64,
    pub end: f64,
    /// Its entry in the legend.
    pub series: usize,
    /// From 0 to 1.
    pub height: f64,
    pub tip: String,
}

pub(crate) struct Lane {
    pub label: String,
    /// In the order of their starts.
    pub spans: Vec<Span>,
}

pub(crate) struct Timeline<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    pub legend: Vec<&'a str>,
    pub lanes: Vec<Lane>,
}

impl Timeline<'_> {
    pub(crate) fn svg(&self) -> String {
        let (left, top) = (190.0, top(&self.legend));
        let bottom = top + PITCH * self.lanes.len() as f64;
        let mut canvas = Canvas::new(self.title, bottom + 48.0, &self.legend);
        let latest = self.lanes.iter().flat_map(|lane| &lane.spans).map(|span| span.end).fold(0.0, f64::max);
        let across = Axis::new(latest, left, RIGHT);
        canvas.x_axis(&across, top, bottom);
        canvas.text(((left + RIGHT) / 2.0, bottom + 38.0), "text-anchor=\"middle\"", self.x_label);
        for (row, lane) in self.lanes.iter().enumerate() {
            let floor = top + PITCH * (row + 1) as f64 - 3.0;
            canvas.text((left - 8.0, floor - 6.0), "text-anchor=\"end\"", &clipped(&lane.label));
            for span in joined(&lane.spans, latest / (RIGHT - left) / 4.0) {
                let (x, height) = (across.at(span.start), span.height * (PITCH - 6.0));
                let width = (across.at(span.end) - x).max(0.1);
                canvas.rectangle((x, floor - height), (width, height), colour(span.series), &span.tip);
            }
        }
        canvas.finish()
    }
}

/// Joins like spans across gaps too short to see, so that a long run does not make a huge picture.
fn joined(spans: &[Span], unseen: f64) -> Vec<Span> {
    let mut joined: Vec<Span> = Vec::new();
    for span in spans {
        match joined.last_mut() {
            Some(last) if last.tip == span.tip && span.start - last.end < unseen => last.end = span.end,
            _ => joined.push(span.clone()),
        }
    }
    joined
}
