//! Tables for the terminal.

use std::array;

/// A title over columns that are as wide as their contents. Those whose heading starts with `>` are set to the right.
pub fn table<const N: usize>(title: &str, headings: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let first = headings.map(|heading| heading.trim_start_matches('>').to_uppercase());
    let rows: Vec<_> = [first].into_iter().chain(rows).collect();
    let widths: [usize; N] =
        array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let mut text = format!("{title}\n");
    for row in rows {
        for ((cell, width), heading) in row.iter().zip(widths).zip(headings) {
            text += &if heading.starts_with('>') { format!("  {cell:>width$}") } else { format!("  {cell:width$}") };
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}
