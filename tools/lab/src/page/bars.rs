//! Horizontal bars, each stacked from the same parts.

use super::canvas::{Axis, Canvas, RIGHT, colour, short, top};
use crate::table::grouped;

pub(crate) struct Bars<'a> {
    pub title: &'a str,
    pub parts: Vec<String>,
    pub bars: Vec<(String, Vec<u64>)>,
}

impl Bars<'_> {
    pub(crate) fn svg(&self) -> String {
        const PITCH: f64 = 22.0;
        let legend = Vec::from_iter(self.parts.iter().map(String::as_str));
        let (left, top) = (180.0, top(&legend));
        let bottom = top + PITCH * self.bars.len() as f64;
        let mut canvas = Canvas::new(self.title, bottom + 28.0, &legend);
        let longest = self.bars.iter().map(|(_, values)| values.iter().sum::<u64>()).max();
        let across = Axis::whole(longest.unwrap_or(0) as f64, left, RIGHT);
        canvas.x_axis(&across, top, bottom);
        for (row, (label, values)) in self.bars.iter().enumerate() {
            let (y, mut sum) = (top + PITCH * row as f64, 0);
            canvas.text((left - 8.0, y + 15.0), "text-anchor=\"end\"", label);
            for (index, (part, &value)) in self.parts.iter().zip(values).enumerate() {
                let (x, tip) = (across.at(sum as f64), format!("{part}: {}", grouped(value)));
                sum += value;
                canvas.rectangle((x, y + 3.0), (across.at(sum as f64) - x, PITCH - 6.0), colour(index), &tip);
            }
            canvas.text((across.at(sum as f64) + 5.0, y + 15.0), "font-size=\"11\"", &short(sum as f64));
        }
        canvas.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_a_bar_lie_end_to_end_in_proportion() {
        let bars = Bars { title: "", parts: vec!["a".into(), "b".into()], bars: vec![(String::new(), vec![25, 75])] };
        let svg = bars.svg();
        assert!(svg.contains(r#"x="180.0" y="73.0" width="130.0""#), "{svg}");
        assert!(svg.contains(r#"x="310.0" y="73.0" width="390.0""#), "{svg}");
    }
}
