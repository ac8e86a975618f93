//! A table of text. It displays as aligned Markdown, so that it reads in a terminal and pastes into a page.

use std::fmt;

/// Headings and rows. A column is aligned right if its first cell starts with a digit or is a dash.
#[derive(Clone, Debug)]
pub struct Table {
    /// The heading of each column.
    pub headings: Vec<String>,
    /// The cells of each row.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// A table with no rows yet.
    pub fn new(headings: impl IntoIterator<Item: ToString>) -> Self {
        Self { headings: strings(headings), rows: Vec::new() }
    }

    /// A table whose rows are all known.
    pub fn of<const N: usize>(headings: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> Self {
        Self { headings: strings(headings), rows: rows.into_iter().map(Vec::from).collect() }
    }

    /// Adds a row of a label and the cells after it.
    pub fn row(&mut self, label: impl ToString, cells: impl IntoIterator<Item: ToString>) {
        let row = [vec![label.to_string()], strings(cells)].concat();
        assert_eq!(row.len(), self.headings.len(), "a row has a cell for each heading");
        self.rows.push(row);
    }

    /// Whether it has no rows.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Whether `column` is aligned right.
    pub fn is_numeric(&self, column: usize) -> bool {
        self.rows
            .first()
            .is_some_and(|row| row[column].starts_with(|first: char| first.is_ascii_digit() || first == '-'))
    }

    fn lines(&self) -> impl Iterator<Item = &Vec<String>> {
        [&self.headings].into_iter().chain(&self.rows)
    }

    /// The headings and then each row, with every cell padded to the width of its column.
    fn padded(&self) -> impl Iterator<Item = Vec<String>> {
        let width = |column: usize| self.lines().map(|line| line[column].chars().count()).max().unwrap_or(0);
        let columns: Vec<_> = (0..self.headings.len()).map(|column| (width(column), self.is_numeric(column))).collect();
        let pad = |(cell, &(width, numeric)): (&String, &(usize, bool))| {
            if numeric { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
        };
        self.lines().map(move |line| line.iter().zip(&columns).map(pad).collect())
    }

    /// The table as one section of a report: under `title`, indented, with headings in capitals and no rules.
    pub fn titled(&self, title: &str) -> String {
        let mut text = format!("{title}\n");
        for (index, cells) in self.padded().enumerate() {
            let line = if index == 0 { cells.join("  ").to_uppercase() } else { cells.join("  ") };
            text += &format!("  {}\n", line.trim_end());
        }
        text
    }

    /// The table as comma-separated values.
    pub fn csv(&self) -> String {
        let field = |cell: &String| {
            if cell.contains([',', '"', '\n', '\r']) {
                format!("\"{}\"", cell.replace('"', "\"\""))
            } else {
                cell.clone()
            }
        };
        self.lines().map(|line| line.iter().map(field).collect::<Vec<_>>().join(",") + "\n").collect()
    }
}

fn strings(items: impl IntoIterator<Item: ToString>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, cells) in self.padded().enumerate() {
            writeln!(out, "| {} |", cells.join(" | "))?;
            if index == 0 {
                for (column, heading) in cells.iter().enumerate() {
                    let rule = "-".repeat(heading.chars().count());
                    write!(out, "|-{rule}{}", if self.is_numeric(column) { ':' } else { '-' })?;
                }
                writeln!(out, "|")?;
            }
        }
        Ok(())
    }
}

/// `number` with commas between its thousands.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// `part` as a fraction of `whole`, or 0 if there is no whole.
pub fn fraction(part: u64, whole: u64) -> f64 {
    if whole == 0 { 0.0 } else { part as f64 / whole as f64 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn example() -> Table {
        let mut table = Table::new(["name", "count"]);
        table.row("a \"b\"", [grouped(1_002_003)]);
        table.row("é", [grouped(7)]);
        table
    }

    #[test]
    fn numbers_line_up_on_the_right() {
        let expected = "| name  |     count |\n|-------|----------:|\n\
            | a \"b\" | 1,002,003 |\n| é     |         7 |\n";
        assert_eq!(example().to_string(), expected);
    }

    #[test]
    fn a_section_has_the_same_columns_without_rules() {
        let expected = "Title\n  NAME       COUNT\n  a \"b\"  1,002,003\n  é              7\n";
        assert_eq!(example().titled("Title"), expected);
    }

    #[test]
    fn csv_quotes_what_would_split_a_field() {
        assert_eq!(example().csv(), "name,count\n\"a \"\"b\"\"\",\"1,002,003\"\né,7\n");
    }
}
