//! Errors as dots on either side of zero, with a row for each label.

use super::canvas::{Canvas, GRID, RIGHT, colour, top};

const PITCH: f64 = 17.0;
const LEFT: f64 = 250.0;
/// The axis runs so many tenths each way. A dot beyond that is drawn at its end, with its figure.
const TENTHS: i32 = 5;

pub(crate) struct Deviation {
    /// The heading that its row comes under.
    pub group: &'static str,
    pub label: String,
    /// Its entry in the legend.
    pub series: usize,
    pub fraction: f64,
}

pub(crate) struct Deviations<'a> {
    pub title: &'a str,
    /// What the sign means.
    pub footnote: &'a str,
    pub legend: Vec<&'a str>,
    /// A band this far each way is shaded.
    pub limit: f64,
    pub dots: Vec<Deviation>,
}

impl Deviations<'_> {
    pub(crate) fn svg(&self) -> String {
        // A row with no label is a heading.
        let mut rows: Vec<(&str, Option<&str>)> = Vec::new();
        for dot in &self.dots {
            for row in [(dot.group, None), (dot.group, Some(&*dot.label))] {
                if !rows.contains(&row) {
                    let end_of_group =
                        rows.iter().rposition(|other| other.0 == row.0).map_or(rows.len(), |last| last + 1);
                    rows.insert(end_of_group, row);
                }
            }
        }
        let (top, reach) = (top(&self.legend), f64::from(TENTHS) / 10.0);
        let bottom = top + PITCH * rows.len() as f64;
        let x = |fraction: f64| LEFT + (RIGHT - LEFT) * (fraction.clamp(-reach, reach) + reach) / (2.0 * reach);
        let mut canvas = Canvas::new(self.title, bottom + 46.0, &self.legend);
        let band = (x(self.limit) - x(-self.limit), bottom - top);
        canvas.rectangle((x(-self.limit), top), band, "#f5f7fa", &format!("within {:.0}%", self.limit * 100.0));
        for tenth in -TENTHS..=TENTHS {
            let at = x(f64::from(tenth) / 10.0);
            canvas.line([(at, top), (at, bottom)], if tenth == 0 { "stroke=\"#52606d\"" } else { GRID });
            for y in [top - 5.0, bottom + 16.0] {
                canvas.text((at, y), "text-anchor=\"middle\" font-size=\"11\"", &format!("{}%", tenth * 10));
            }
        }
        for (row, &(group, label)) in rows.iter().enumerate() {
            let y = top + PITCH * (row as f64 + 0.5);
            match label {
                Some(label) => canvas.text((LEFT - 10.0, y + 4.0), "text-anchor=\"end\" font-size=\"12\"", label),
                None => canvas.text((12.0, y + 4.0), "font-weight=\"600\"", group),
            }
            for dot in self.dots.iter().filter(|dot| dot.group == group && Some(&*dot.label) == label) {
                let figure = format!("{:+.0}%", dot.fraction * 100.0);
                canvas.dot((x(dot.fraction), y), 4.5, colour(dot.series), &figure);
                if dot.fraction.abs() > reach {
                    canvas.text((x(dot.fraction) + 8.0, y + 4.0), "font-size=\"11\"", &figure);
                }
            }
        }
        canvas.footnote(bottom + 38.0, self.footnote);
        canvas.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dots_of_one_label_share_a_row_and_one_off_the_scale_is_at_its_end() {
        let dot = |series, fraction| Deviation { group: "all", label: "a".into(), series, fraction };
        let svg = Deviations {
            title: "",
            footnote: "",
            legend: vec!["x", "y"],
            limit: 0.3,
            dots: vec![dot(0, 0.0), dot(1, 0.9)],
        }
        .svg();
        assert!(svg.contains(r#"cx="475.0" cy="95.5""#) && svg.contains(r#"cx="700.0" cy="95.5""#), "{svg}");
        assert!(svg.contains(">+90%</text>"), "{svg}");
    }
}
