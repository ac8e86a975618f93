//! Pairs `NAME Begin` or `NAME Start` with `NAME End`.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::line::{Core, Event};
use crate::switches::Phase;

/// The most intervals that can be open at once. Eight cores need a few dozen.
const MOST_OPEN: usize = 1024;

/// The first half of an interval.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Opening {
    /// The message, less its last word.
    pub name: String,
    /// The core that began it.
    pub core: Core,
    /// The counter when it began.
    pub start: u64,
    #[serde(skip)]
    pub(crate) earlier_hits: u64,
    /// The switch that it belongs to, by the serial number of its draft.
    #[serde(skip)]
    pub(crate) draft: Option<u64>,
}

/// A beginning and its end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Interval {
    /// What it was, and where and when it began.
    #[serde(flatten)]
    pub opening: Opening,
    /// Its length.
    pub ticks: u64,
    /// The snoop hits, in either cluster's cache, between its two events.
    pub snoop_hits: u64,
}

/// What an event does to an interval.
pub(crate) enum Edge<'a> {
    Begins(&'a str),
    Ends(&'a str),
    Neither,
}

impl<'a> Edge<'a> {
    pub(crate) fn of(event: &Event<'a>) -> Self {
        match event.message.rsplit_once(' ') {
            Some((name, "Begin" | "Start")) => Self::Begins(name),
            Some((name, "End")) => Self::Ends(name),
            _ => Self::Neither,
        }
    }
}

/// What the two events of an interval have in common, besides the name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Link {
    Core(Core),
    Key(u64),
}

fn identity(name: &str, event: &Event) -> (Link, String) {
    let link = match Phase::named(name) {
        Some(phase) if phase.crosses_cores() => Link::Key(event.key),
        _ => Link::Core(event.core),
    };
    (link, name.to_owned())
}

/// The intervals that have begun and not ended.
#[derive(Default)]
pub(crate) struct Open(BTreeMap<(Link, String), Opening>);

impl Open {
    /// Records a beginning. Returns the interval that this one displaces, which will now never end.
    pub(crate) fn begin(&mut self, event: &Event, opening: Opening) -> Option<Opening> {
        let identity = identity(&opening.name, event);
        let evicted = if self.0.len() == MOST_OPEN && !self.0.contains_key(&identity) {
            let oldest = self.0.iter().min_by_key(|(_, opening)| opening.start).map(|(identity, _)| identity.clone());
            oldest.and_then(|identity| self.0.remove(&identity))
        } else {
            None
        };
        self.0.insert(identity, opening).or(evicted)
    }

    /// Ends the interval `name`, if it is open and began no later than `event`.
    pub(crate) fn end(&mut self, name: &str, event: &Event, hits: u64) -> Option<Interval> {
        let identity = identity(name, event);
        let ticks = event.tick.checked_sub(self.0.get(&identity)?.start)?;
        let opening = self.0.remove(&identity)?;
        Some(Interval { ticks, snoop_hits: hits - opening.earlier_hits, opening })
    }

    /// What is left at the end of the trace, oldest first.
    pub(crate) fn finish(self) -> Vec<Opening> {
        let mut left: Vec<_> = self.0.into_values().collect();
        left.sort_by_key(|opening| opening.start);
        left
    }
}
