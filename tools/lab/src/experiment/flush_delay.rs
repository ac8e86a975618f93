//! How long should the outbound L2 stay up after a switch?
//!
//! Each delay is run twice, booting once on each cluster. Only the other cluster's counters are read: it has never been
//! anything but inbound, so the misses of a cold start do not dilute its hit rate.

use anyhow::{Context, Result};
use baton_host::{Cluster, RunOptions, refuse};
use serde::Serialize;

use super::counters::{Cache, cluster_of, group, name_of};
use super::{Common, Findings, Setup};
use crate::batch;
use crate::page::{Curve, Lines, Page};
use crate::table::{Table, fraction, grouped};

/// The default delays, in eightieths of the period. They are closest where the curve bends most.
const DELAYS: [u32; 11] = [0, 2, 4, 8, 12, 16, 24, 32, 40, 50, 60];
/// Waiting has stopped paying when all further waiting adds fewer percentage points than this.
const WORTHWHILE: f64 = 1.0;
/// Each direction, as the outbound and the inbound cluster.
const DIRECTIONS: [(Cluster, Cluster); 2] = [(Cluster::Big, Cluster::Little), (Cluster::Little, Cluster::Big)];

#[derive(clap::Args, Debug)]
pub(super) struct Args {
    /// The delays to try, in counter ticks [default: eleven, or six with --exec, up to three quarters of the period]
    #[arg(long, value_name = "TICKS,...", value_delimiter = ',')]
    delays: Vec<u32>,
    #[command(flatten)]
    pub(super) common: Common,
}

#[derive(Clone, Copy, Serialize)]
struct Point {
    delay: u64,
    l2_misses: u64,
    snoop_hits: u64,
}

impl Point {
    fn percent(&self) -> f64 {
        100.0 * fraction(self.snoop_hits, self.l2_misses)
    }
}

#[derive(Serialize)]
struct Sweep {
    direction: String,
    /// The delay past which waiting no longer pays, if the sweep reaches it.
    enough: Option<u64>,
    points: Vec<Point>,
}

#[derive(Serialize)]
struct Data {
    #[serde(flatten)]
    setup: Setup,
    sweeps: Vec<Sweep>,
}

impl Args {
    fn delays(&self) -> Result<Vec<u32>> {
        let period = self.common.switch_every;
        let mut delays = self.delays.clone();
        if delays.is_empty() {
            // Each point costs Linux four boots.
            let stride = if self.common.exec.is_some() { 2 } else { 1 };
            delays.extend(DELAYS.iter().step_by(stride).map(|part| period / 80 * part));
        }
        delays.sort_unstable();
        delays.dedup();
        match delays[..] {
            [] | [_] => refuse!("--delays: a sweep needs at least two different delays"),
            [.., longest] if longest >= period => {
                refuse!("--delays: {longest} would last until the next switch; raise --switch-every from {period}")
            }
            _ => Ok(delays),
        }
    }
}

pub(super) fn run(args: &Args) -> Result<Findings> {
    let delays = args.delays()?;
    args.common.make_folder()?;
    // There and back, so that the inbound cluster has one whole period.
    let options = args.common.run_options("switches=2")?;
    let jobs: Vec<_> =
        DIRECTIONS.iter().flat_map(|&(from, _)| delays.iter().map(move |&delay| (from, delay))).collect();
    let points =
        batch::each("Flush delay", &jobs, |&(from, delay)| measure(&args.common, options.clone(), from, delay))?;
    let sweeps = DIRECTIONS.iter().zip(points.chunks(delays.len())).map(|(&(from, to), points)| Sweep {
        direction: format!("{} to {}", name_of(from), name_of(to)),
        enough: enough(points),
        points: points.to_vec(),
    });
    present(&Data { setup: args.common.setup(), sweeps: sweeps.collect() })
}

fn measure(common: &Common, mut options: RunOptions, from: Cluster, delay: u32) -> Result<Point> {
    options.system.boot_cluster = from;
    options.system.flush_delay = Some(delay);
    let report = common.count(options).with_context(|| format!("from {}, with a delay of {delay}", name_of(from)))?;
    if report.switches < 2 {
        refuse!("the workload ended before it had switched both ways; lengthen it, or lower --switch-every");
    }
    let mut point = Point { delay: delay.into(), l2_misses: 0, snoop_hits: 0 };
    for core in report.cores.iter().filter(|core| cluster_of(core) != from) {
        let cache: Cache = group(core, "cache")?;
        point.l2_misses += cache.l2_misses;
        point.snoop_hits += cache.snoop_hits;
    }
    Ok(point)
}

/// The first delay that comes close to the best. The longest cannot be it: nothing shows what lies beyond.
fn enough(points: &[Point]) -> Option<u64> {
    let best = points.iter().map(Point::percent).fold(0.0, f64::max);
    points.split_last()?.1.iter().find(|point| best - point.percent() < WORTHWHILE).map(|point| point.delay)
}

impl Sweep {
    fn result(&self) -> String {
        let (direction, first, last) = (&self.direction, self.points[0], self.points[self.points.len() - 1]);
        match self.points.iter().find(|point| Some(point.delay) == self.enough) {
            Some(point) => format!(
                "From {direction}, waiting stops paying at {} ticks: \
                 the snoop hit rate is then {:.1}%, up from {:.1}%.",
                grouped(point.delay),
                point.percent(),
                first.percent()
            ),
            None => {
                format!("From {direction}, waiting still pays at {} ticks, the longest tried.", grouped(last.delay))
            }
        }
    }

    fn curve(&self) -> Curve {
        let points = self.points.iter().map(|point| (point.delay, point.percent())).collect();
        Curve { name: self.direction.clone(), points, knee: self.enough }
    }
}

fn present(data: &Data) -> Result<Findings> {
    let mut table = Table::new(["switch", "delay (ticks)", "inbound L2 misses", "snoop hits", "hit rate"]);
    let mut plain = Table::new(["direction", "delay", "l2_misses", "snoop_hits"]);
    for sweep in &data.sweeps {
        for point in &sweep.points {
            let counts = [point.delay, point.l2_misses, point.snoop_hits];
            table.row(&sweep.direction, counts.map(grouped).into_iter().chain([format!("{:.1}%", point.percent())]));
            plain.row(&sweep.direction, counts);
        }
    }
    let plot = Lines {
        title: "Share of the inbound cluster's L2 misses that the outbound cache serves",
        x_label: "Flush delay, in counter ticks",
        footnote: "From a cache model at one tick per instruction; not silicon time or energy.",
        curves: data.sweeps.iter().map(Sweep::curve).collect(),
    }
    .svg();
    let result = data.sweeps.iter().map(Sweep::result).collect::<Vec<_>>().join("\n");
    let reading = format!(
        "After a switch the inbound cluster's caches are empty. While the outbound L2 stays up it can serve their \
         misses through the CCI; once it is flushed they go to memory. A dashed line marks the first delay that comes \
         within {WORTHWHILE} percentage point of the best hit rate in the sweep. The flush itself takes time, so \
         there are hits even with no delay."
    );
    let page = Page::new("Flush delay", &result)
        .figure(&plot)
        .section("How to read it", &reading)
        .section("What was run", &data.setup.describe())
        .table(&table);
    Ok(Findings { result, table, data: plain, json: serde_json::to_string_pretty(data)?, plot, page })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn enough_of(hits_per_thousand: &[u64]) -> Option<u64> {
        let point = |(delay, &snoop_hits)| Point { delay, l2_misses: 1000, snoop_hits };
        enough(&(0..).zip(hits_per_thousand).map(point).collect::<Vec<_>>())
    }

    #[test]
    fn waiting_is_enough_where_nothing_later_gains_a_point() {
        assert_eq!(enough_of(&[100, 600, 880, 895, 900]), Some(3));
        assert_eq!(enough_of(&[100, 500, 502, 800, 801]), Some(3), "a plateau is not the end");
        assert_eq!(enough_of(&[0, 0, 0]), Some(0));
    }

    #[test]
    fn a_curve_that_still_rises_has_no_answer() {
        assert_eq!(enough_of(&[100, 200, 300]), None);
    }
}
