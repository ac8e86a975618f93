//! A row for each switch, then a summary of each kind of interval.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::{Output, cluster_name};
use crate::{Finding, Phase, Switch, Totals};

/// How many names get a line of their own in the summary.
const MOST_NAMES: usize = 200;
const HEADING: &str = "\
Ticks of each phase (the longest core's), and snoop hits in the outbound cache before and during its L2 flush:

switch         start   leaves     total  power up  coherency      save   restore  \
L1 flush     delay  L2 flush    before    during";

#[derive(Default)]
struct Summary {
    ended: u64,
    unfinished: u64,
    shortest: Option<u64>,
    longest: u64,
    ticks: u128,
    snoop_hits: u128,
}

pub(crate) struct Text<W> {
    writer: W,
    switches: u64,
    summaries: BTreeMap<String, Summary>,
}

impl<W: Write> Text<W> {
    pub(crate) fn new(writer: W) -> Self {
        Self { writer, switches: 0, summaries: BTreeMap::new() }
    }

    fn summary(&mut self, name: &str) -> &mut Summary {
        let has_line = self.summaries.len() < MOST_NAMES || self.summaries.contains_key(name);
        self.summaries.entry(if has_line { name } else { "(others)" }.to_owned()).or_default()
    }

    fn row(&mut self, switch: &Switch) -> io::Result<()> {
        if self.switches == 0 {
            writeln!(self.writer, "{HEADING}")?;
        }
        self.switches += 1;
        write!(self.writer, "{:>6} {:>13} {:>8}", self.switches, switch.start, cluster_name(switch.outbound_cluster))?;
        for phase in Phase::ALL {
            let width = if phase == Phase::CoherencyEnable { 10 } else { 9 };
            write!(self.writer, " {:>width$}", or_dash(switch.phases.get(&phase)))?;
        }
        writeln!(self.writer, " {:>9} {:>9}", switch.snoop_hits_before_flush, switch.snoop_hits_during_flush)
    }

    fn summaries(&mut self) -> io::Result<()> {
        let mut line = |name: &str, cells: [String; 6]| {
            let printable: String = name.chars().map(|letter| if letter.is_control() { '?' } else { letter }).collect();
            writeln!(self.writer, "{printable:<24}{}", cells.map(|cell| format!(" {cell:>11}")).concat())
        };
        line("interval", ["count", "shortest", "mean", "longest", "snoop hits", "never ended"].map(str::to_owned))?;
        self.summaries.iter().try_for_each(|(name, summary)| {
            let cells = [
                Some(summary.ended.into()),
                summary.shortest.map(u128::from),
                summary.ticks.checked_div(summary.ended.into()),
                summary.shortest.and(Some(summary.longest.into())),
                Some(summary.snoop_hits),
                Some(summary.unfinished.into()),
            ];
            line(name, cells.map(or_dash))
        })?;
        writeln!(self.writer)
    }
}

fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or_else(|| "-".to_owned(), |value| value.to_string())
}

impl<W: Write> Output for Text<W> {
    fn finding(&mut self, finding: &Finding) -> io::Result<()> {
        match finding {
            Finding::Event(..) => {}
            Finding::Interval(interval) => {
                let summary = self.summary(&interval.opening.name);
                summary.ended += 1;
                summary.shortest = Some(interval.ticks.min(summary.shortest.unwrap_or(u64::MAX)));
                summary.longest = interval.ticks.max(summary.longest);
                summary.ticks += u128::from(interval.ticks);
                summary.snoop_hits += u128::from(interval.snoop_hits);
            }
            Finding::Unfinished(opening) => self.summary(&opening.name).unfinished += 1,
            Finding::Switch(switch) => self.row(switch)?,
        }
        Ok(())
    }

    fn finish(&mut self, totals: &Totals) -> io::Result<()> {
        if self.switches > 0 {
            writeln!(self.writer)?;
        }
        if !self.summaries.is_empty() {
            self.summaries()?;
        }
        let always = [("switches", self.switches), ("events", totals.events), ("snoop hits", totals.snoop_hits)];
        let if_any = [
            ("instructions", totals.instructions.unwrap_or(0)),
            ("ends without a beginning", totals.unmatched_ends),
            ("lines cut off or garbled", totals.damaged_lines),
            ("lines of other kinds", totals.other_lines),
        ];
        for (what, count) in always.into_iter().chain(if_any.into_iter().filter(|&(_, count)| count > 0)) {
            writeln!(self.writer, "{what}: {count}")?;
        }
        if totals.snoop_hits == 0 {
            writeln!(self.writer, "Snoop hits come from the cache model: record with --trace and --check-caches.")?;
        }
        self.writer.flush()
    }
}
