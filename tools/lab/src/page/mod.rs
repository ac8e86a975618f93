//! A report as one HTML file with no scripts, which fetches nothing.

mod bars;
mod canvas;
mod deviations;
mod lines;
mod scatter;
mod timeline;

use std::fmt::Display;

use crate::table::Table;
pub(crate) use bars::Bars;
pub(crate) use deviations::{Deviation, Deviations};
pub(crate) use lines::{Curve, Lines};
pub(crate) use scatter::{Dot, Panel, Scatter};
pub(crate) use timeline::{Lane, Span, Timeline};

const CAVEAT: &str = "These are modelled under an emulator, and are not silicon time or energy. The profile tc2 is \
    of the first order, has not been checked against hardware, and gives energy in arbitrary units. The profile \
    odroid-xu4 gives joules, and `baton validate` measures its error.";
/// The same in brief, for a plot that may be shown without its page.
pub(crate) const FOOTNOTE: &str = "Modelled under an emulator from published figures; not silicon time or energy.";

/// Makes text safe as the content of an element, in HTML and in SVG. XML has no way to hold most control characters,
/// so they are written as Rust writes them.
fn escaped(text: impl Display) -> String {
    let escape = |character: char| match character {
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '\n' | '\t' => character.to_string(),
        _ if character.is_control() || matches!(character, '\u{FFFE}' | '\u{FFFF}') => {
            character.escape_unicode().to_string()
        }
        _ => character.to_string(),
    };
    text.to_string().chars().map(escape).collect()
}

pub(crate) struct Page {
    html: String,
}

impl Page {
    /// Starts a page with its title, its one-sentence result and the caveat that goes with every result.
    pub(crate) fn new(title: &str, result: &str) -> Self {
        let (title, result, style) = (escaped(title), escaped(result), include_str!("style.css"));
        let html = format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n<title>Baton: {title}</title>\n\
             <style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n<p class=\"result\">{result}</p>\n\
             <p class=\"caveat\">{CAVEAT}</p>\n"
        );
        Self { html }
    }

    pub(crate) fn section(mut self, heading: &str, text: &str) -> Self {
        self.html += &format!("<h2>{}</h2>\n<p>{}</p>\n", escaped(heading), escaped(text));
        self
    }

    /// Adds a plot from this module, whose text is escaped already.
    pub(crate) fn figure(mut self, svg: &str) -> Self {
        self.html += &format!("<figure>\n{svg}</figure>\n");
        self
    }

    pub(crate) fn table(mut self, table: &Table) -> Self {
        let row = |tag: &str, cells: &[String]| {
            let cell = |(column, text)| {
                let class = if table.is_numeric(column) { " class=\"number\"" } else { "" };
                format!("<{tag}{class}>{}</{tag}>", escaped(text))
            };
            format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
        };
        let rows: String = table.rows.iter().map(|cells| row("td", cells)).collect();
        self.html += &format!("<div class=\"table\"><table>\n{}{rows}</table></div>\n", row("th", &table.headings));
        self
    }

    pub(crate) fn finish(self) -> String {
        self.html + "</body>\n</html>\n"
    }
}

/// What a report prints on the terminal.
pub(crate) fn summary(table: &Table, result: &str) -> String {
    format!("{table}\n{result}\n{CAVEAT}\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_become_markup() {
        let attack = "</td><script>a && b</script>";
        let mut table = Table::new([attack]);
        table.row(attack, [""; 0]);
        let bars = Bars { title: attack, parts: vec![attack.into()], bars: vec![(attack.into(), vec![1])] };
        let html = Page::new(attack, attack).section(attack, attack).table(&table).figure(&bars.svg()).finish();
        assert!(!html.contains("<script"));
        assert!(html.contains("&lt;/td&gt;&lt;script&gt;a &amp;&amp; b"));
    }

    #[test]
    fn a_character_that_xml_forbids_is_spelled_out() {
        assert_eq!(escaped("my\u{1}\u{1b}[1m\u{FFFF}\té"), "my\\u{1}\\u{1b}[1m\\u{ffff}\té");
    }
}
