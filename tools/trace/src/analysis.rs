//! The one pass over a trace.

use std::io::{self, Read};

use serde::Serialize;

use crate::intervals::{Edge, Interval, Open, Opening};
use crate::line::{self, Event, Line};
use crate::switches::{Drafts, Phase, Switch};

/// Something that the trace shows.
#[derive(Debug)]
pub enum Finding<'a> {
    /// A TUBE event, and the snoop hits up to it.
    Event(Event<'a>, u64),
    /// An interval has ended.
    Interval(Interval),
    /// An interval never ends.
    Unfinished(Opening),
    /// Nothing more can belong to this switch.
    Switch(Switch),
}

/// Counts over the whole trace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Totals {
    /// TUBE events.
    pub events: u64,
    /// Reads that the other cluster's cache served.
    pub snoop_hits: u64,
    /// The count on the last `PERFORMANCE` line.
    pub instructions: Option<u64>,
    /// `End` events that nothing began.
    pub unmatched_ends: u64,
    /// Lines of a known kind that are cut off or garbled.
    pub damaged_lines: u64,
    /// Lines of any other kind.
    pub other_lines: u64,
}

/// Reads `trace` to its end, and calls `report` with each finding.
pub fn analyze(trace: impl Read, mut report: impl FnMut(Finding) -> io::Result<()>) -> io::Result<Totals> {
    let mut analysis = Analysis::default();
    line::for_each(trace, |line| analysis.line(line, &mut report))?;
    analysis.open.finish().into_iter().map(Finding::Unfinished).try_for_each(&mut report)?;
    analysis.drafts.finish().map(Finding::Switch).try_for_each(&mut report)?;
    Ok(analysis.totals)
}

#[derive(Default)]
struct Analysis {
    totals: Totals,
    open: Open,
    drafts: Drafts,
}

impl Analysis {
    fn line(&mut self, line: Line, report: &mut impl FnMut(Finding) -> io::Result<()>) -> io::Result<()> {
        match line {
            Line::Event(event) => {
                self.totals.events += 1;
                report(Finding::Event(event, self.totals.snoop_hits))?;
                self.event(&event)
                    .into_iter()
                    .chain(self.drafts.settled().map(Finding::Switch))
                    .try_for_each(report)?;
            }
            Line::SnoopHit { port } => {
                self.totals.snoop_hits += 1;
                self.drafts.snoop_hit(port);
            }
            Line::Performance { instructions } => self.totals.instructions = Some(instructions),
            Line::Damaged => self.totals.damaged_lines += 1,
            Line::Other => self.totals.other_lines += 1,
        }
        Ok(())
    }

    fn event(&mut self, event: &Event) -> Option<Finding<'static>> {
        let hits = self.totals.snoop_hits;
        match Edge::of(event) {
            Edge::Begins(name) => {
                let draft = Phase::named(name).and_then(|phase| self.drafts.begin(phase, event));
                let opening =
                    Opening { name: name.to_owned(), core: event.core, start: event.tick, earlier_hits: hits, draft };
                self.open.begin(event, opening).map(Finding::Unfinished)
            }
            Edge::Ends(name) => {
                let interval = self.open.end(name, event, hits);
                match &interval {
                    Some(interval) => self.drafts.end(interval),
                    None => self.totals.unmatched_ends += 1,
                }
                interval.map(Finding::Interval)
            }
            Edge::Neither => None,
        }
    }
}
