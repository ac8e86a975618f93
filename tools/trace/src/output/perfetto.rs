//! A timeline in the JSON trace-event format, which Perfetto opens: a process for each cluster, a thread for each core.

use std::collections::BTreeSet;
use std::io::{self, Write};

use serde_json::json;

use super::{Elements, Output, cluster_name};
use crate::intervals::Edge;
use crate::{Core, Finding, Interval, Phase, Totals};

const OPENING: &str = r#"{"metadata":{"version":1},"displayTimeUnit":"ns","traceEvents":["#;
/// The process that holds what belongs to no one core. Perfetto treats process and thread 0 as the idle task.
const SYSTEM: u32 = 1;

pub(crate) struct Perfetto<W> {
    events: Elements<W>,
    ticks_per_microsecond: f64,
    named: BTreeSet<(u8, u8)>,
    crossings: u64,
    snoop_hits: Option<u64>,
}

fn process(core: Core) -> u32 {
    (u32::from(core.cluster()) + 1) * 1000
}

fn thread(core: Core) -> u32 {
    process(core) + 1 + u32::from(core.index())
}

impl<W: Write> Perfetto<W> {
    pub(crate) fn new(writer: W, counter_hertz: u32) -> Self {
        Self {
            events: Elements::new(writer, OPENING),
            ticks_per_microsecond: f64::from(counter_hertz) / 1e6,
            named: BTreeSet::new(),
            crossings: 0,
            snoop_hits: None,
        }
    }

    fn time(&self, ticks: u64) -> f64 {
        ticks as f64 / self.ticks_per_microsecond
    }

    fn name(&mut self, kind: &str, (pid, tid): (u32, u32), name: &str) -> io::Result<()> {
        self.events.push(&json!({"ph": "M", "name": kind, "pid": pid, "tid": tid, "args": {"name": name}}))
    }

    fn introduce(&mut self, core: Core) -> io::Result<()> {
        if self.named.is_empty() {
            self.name("process_name", (SYSTEM, SYSTEM), "system")?;
        }
        if self.named.insert((core.cluster(), core.index())) {
            let track = (process(core), thread(core));
            self.name("process_name", track, &cluster_name(core.cluster()))?;
            self.name("thread_name", track, &format!("core {}", core.index()))?;
        }
        Ok(())
    }

    fn instant(&mut self, name: &str, core: Core, tick: u64) -> io::Result<()> {
        let (pid, tid, ts) = (process(core), thread(core), self.time(tick));
        self.events.push(&json!({"ph": "i", "s": "t", "name": name, "pid": pid, "tid": tid, "ts": ts}))
    }

    fn slice(&mut self, Interval { opening, ticks, snoop_hits }: &Interval) -> io::Result<()> {
        let (name, args) = (&opening.name, json!({"ticks": ticks, "snoop_hits": snoop_hits}));
        if !Phase::named(name).is_some_and(Phase::crosses_cores) {
            let (pid, tid) = (process(opening.core), thread(opening.core));
            let (ts, dur) = (self.time(opening.start), self.time(*ticks));
            let slice = json!({"ph": "X", "name": name, "pid": pid, "tid": tid, "ts": ts, "dur": dur, "args": args});
            return self.events.push(&slice);
        }
        // These overlap without nesting, which only asynchronous slices may.
        self.crossings += 1;
        for (edge, tick) in [("b", opening.start), ("e", opening.start + ticks)] {
            let (id, ts) = (json!({"local": self.crossings.to_string()}), self.time(tick));
            self.events.push(&json!({
                "ph": edge, "cat": "switch", "id2": id, "name": name,
                "pid": SYSTEM, "tid": SYSTEM, "ts": ts, "args": args
            }))?;
        }
        Ok(())
    }
}

impl<W: Write> Output for Perfetto<W> {
    fn finding(&mut self, finding: &Finding) -> io::Result<()> {
        match finding {
            Finding::Event(event, hits) => {
                self.introduce(event.core)?;
                // A snoop hit has no time of its own, so the counter is sampled at events.
                if self.snoop_hits.replace(*hits) != Some(*hits) {
                    let (ts, args) = (self.time(event.tick), json!({"total": hits}));
                    self.events
                        .push(&json!({"ph": "C", "name": "snoop hits", "pid": SYSTEM, "ts": ts, "args": args}))?;
                }
                match Edge::of(event) {
                    Edge::Neither => self.instant(event.message, event.core, event.tick),
                    Edge::Begins(_) | Edge::Ends(_) => Ok(()),
                }
            }
            Finding::Interval(interval) => self.slice(interval),
            Finding::Unfinished(open) => self.instant(&format!("{} (never ends)", open.name), open.core, open.start),
            Finding::Switch(_) => Ok(()),
        }
    }

    fn finish(&mut self, _: &Totals) -> io::Result<()> {
        let writer = self.events.close()?;
        writeln!(writer, "}}")?;
        writer.flush()
    }
}
