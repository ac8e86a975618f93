//! The forms in which findings are written. None writes anything before the first finding.

mod json;
mod perfetto;
mod text;

use std::io::{self, Write};

use serde::Serialize;

use crate::{Finding, Totals};
pub(crate) use json::Json;
pub(crate) use perfetto::Perfetto;
pub(crate) use text::Text;

pub(crate) trait Output {
    fn finding(&mut self, finding: &Finding) -> io::Result<()>;

    fn finish(&mut self, totals: &Totals) -> io::Result<()>;
}

/// The elements of a JSON array, one a line, after an opening text that is held back until it is needed.
struct Elements<W> {
    writer: W,
    opening: Option<String>,
}

impl<W: Write> Elements<W> {
    fn new(writer: W, opening: impl Into<String>) -> Self {
        Self { writer, opening: Some(opening.into()) }
    }

    fn push(&mut self, element: &impl Serialize) -> io::Result<()> {
        writeln!(self.writer, "{}", self.opening.take().as_deref().unwrap_or(","))?;
        Ok(serde_json::to_writer(&mut self.writer, element)?)
    }

    fn close(&mut self) -> io::Result<&mut W> {
        write!(self.writer, "{}\n]", self.opening.take().unwrap_or_default())?;
        Ok(&mut self.writer)
    }
}

fn cluster_name(cluster: u8) -> String {
    match cluster {
        0 => "big".to_owned(),
        1 => "LITTLE".to_owned(),
        other => format!("cluster {other}"),
    }
}
