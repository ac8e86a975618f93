//! One JSON object. Its three arrays grow side by side, so two of them wait in temporary files.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};

use super::{Elements, Output};
use crate::{Finding, Totals};

const VERSION: u32 = 1;

pub(crate) struct Json<W> {
    intervals: Elements<W>,
    unfinished: Elements<BufWriter<File>>,
    switches: Elements<BufWriter<File>>,
}

impl<W: Write> Json<W> {
    pub(crate) fn new(writer: W) -> io::Result<Self> {
        let spool =
            |name| io::Result::Ok(Elements::new(BufWriter::new(tempfile::tempfile()?), format!(",\"{name}\":[")));
        Ok(Self {
            intervals: Elements::new(writer, format!("{{\"version\":{VERSION},\"intervals\":[")),
            unfinished: spool("unfinished")?,
            switches: spool("switches")?,
        })
    }
}

impl<W: Write> Output for Json<W> {
    fn finding(&mut self, finding: &Finding) -> io::Result<()> {
        match finding {
            Finding::Event(..) => Ok(()),
            Finding::Interval(interval) => self.intervals.push(interval),
            Finding::Unfinished(opening) => self.unfinished.push(opening),
            Finding::Switch(switch) => self.switches.push(switch),
        }
    }

    fn finish(&mut self, totals: &Totals) -> io::Result<()> {
        let writer = self.intervals.close()?;
        for spool in [&mut self.unfinished, &mut self.switches] {
            let spool = spool.close()?;
            spool.rewind()?;
            io::copy(spool.get_mut(), writer)?;
        }
        // The totals' members, and their closing brace, end the outer object.
        writeln!(writer, ",{}", serde_json::to_string(totals)?.trim_start_matches('{'))?;
        writer.flush()
    }
}
