//! How long should the outbound L2 stay up after a switch?
//!
//! Each delay is run twice, booting once on each cluster. Only the other cluster's counters are read: it has never been
//! anything but inbound, so the misses of a cold start do not dilute its hit rate. Snoop hits save time, and
//! so energy, while the L2 that serves them draws power.

use anyhow::{Context, Result};
use baton_host::{Cluster, Request, refuse};
use serde::Serialize;

use super::Findings;
use super::common::{Bare, PERIOD, Setup};
use super::counters::{Cache, cluster_of, group, name_of};
use super::sensitivity::{Claim, Sensitivity};
use crate::page::{Curve, FOOTNOTE, Lines, Page};
use crate::table::{Table, fraction, grouped};

/// The default delays, in eightieths of the period. They are closest where the curve bends most.
const DELAYS: [u32; 11] = [0, 2, 4, 8, 12, 16, 24, 32, 40, 50, 60];
/// Waiting has stopped paying when all further waiting adds fewer percentage points than this.
const WORTHWHILE: f64 = 1.0;
/// Each direction, as the outbound and the inbound cluster.
const DIRECTIONS: [(Cluster, Cluster); 2] = [(Cluster::Big, Cluster::Little), (Cluster::Little, Cluster::Big)];

#[derive(clap::Args, Debug)]
#[command(mut_arg("switch_every", |arg| arg.help(
    "The switching period in counter ticks [default: 250000, or a third more than the longest of --delays]"
)))]
pub(super) struct Args {
    /// The delays to try, in counter ticks [default: eleven, or six with --exec, up to three quarters of the period]
    #[arg(long, value_name = "TICKS,...", value_delimiter = ',')]
    delays: Vec<u32>,
    #[command(flatten)]
    pub(super) bare: Bare,
}

#[derive(Clone, Copy, Serialize)]
struct Point {
    delay: u64,
    l2_misses: u64,
    snoop_hits: u64,
    /// For the command; or for a thousand of the bare-metal workload's updates on the inbound cluster.
    energy: f64,
}

impl Point {
    fn percent(&self) -> f64 {
        100.0 * fraction(self.snoop_hits, self.l2_misses)
    }
}

#[derive(Serialize)]
struct Sweep {
    direction: String,
    /// The delay past which waiting no longer raises the hit rate, if the sweep reaches it.
    enough: Option<u64>,
    /// The delay that costs the least energy.
    best: u64,
    points: Vec<Point>,
}

#[derive(Serialize)]
struct Data {
    #[serde(flatten)]
    setup: Setup,
    sweeps: Vec<Sweep>,
    sensitivity: Sensitivity,
}

impl Args {
    fn period(&self) -> u32 {
        let room = self.delays.iter().map(|delay| delay.saturating_add(delay / 3));
        self.bare.common.switch_every.unwrap_or(room.fold(PERIOD, u32::max))
    }

    fn delays(&self) -> Result<Vec<u32>> {
        let period = self.period();
        let mut delays = self.delays.clone();
        if delays.is_empty() {
            // Each point costs Linux eight boots.
            let stride = if self.bare.common.exec().is_some() { 2 } else { 1 };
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
    let (delays, system) = (args.delays()?, &args.bare.common.system);
    if system.flush_delay.is_some() || system.boot_cluster.is_some() || system.switch_jitter.is_some() {
        refuse!("--flush-delay, --boot-cluster and --switch-jitter: this experiment sets those itself; see --delays");
    }
    // There and back, so that the inbound cluster has one whole period.
    let request = args.bare.request(args.period(), "switches=2")?;
    args.bare.common.make_folder("flush-delay", [&request])?;
    let jobs = DIRECTIONS.iter().flat_map(|&(from, _)| delays.iter().map(move |&delay| (from, delay)));
    let jobs = Vec::from_iter(jobs.map(|job| (job, request.clone())));
    let sets = args.bare.common.each("Flush delay", &jobs, |&(from, delay), request, factor| {
        measure(&args.bare, request, from, delay, factor)
    })?;
    let sweeps = |points: &Vec<Point>| {
        let sweeps = DIRECTIONS.iter().zip(points.chunks(delays.len())).map(|(&(from, to), points)| Sweep {
            direction: format!("{} to {}", name_of(from), name_of(to)),
            enough: enough(points),
            best: cheapest(points).delay,
            points: points.to_vec(),
        });
        Vec::from_iter(sweeps)
    };
    let sensitivity = Sensitivity::of(sets.iter().map(|points| sweeps(points).iter().map(Sweep::claim).collect()));
    present(&Data { setup: args.bare.setup(args.period()), sweeps: sweeps(&sets[0]), sensitivity })
}

fn measure(bare: &Bare, mut request: Request, from: Cluster, delay: u32, factor: f64) -> Result<Point> {
    request.cpus.boot_cluster = from;
    request.firmware.flush_delay = Some(delay);
    let (report, window) =
        bare.measure(request, factor).with_context(|| format!("from {}, with a delay of {delay}", name_of(from)))?;
    if report.switches < 2 {
        refuse!("the workload ended before it had switched both ways; lengthen it, or lower --switch-every");
    }
    let work = if bare.common.exec().is_some() { 1.0 } else { f64::from(window.values[0].max(1)) / 1000.0 };
    let mut point = Point { delay: delay.into(), l2_misses: 0, snoop_hits: 0, energy: window.usage.energy / work };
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

fn cheapest(points: &[Point]) -> &Point {
    points.iter().min_by(|one, other| one.energy.total_cmp(&other.energy)).expect("a sweep has points")
}

impl Sweep {
    fn claim(&self) -> Claim {
        (format!("the best delay from {}", self.direction), format!("{} ticks", grouped(self.best)))
    }

    /// How much more energy than the least, in percent.
    fn excess(&self, point: &Point) -> f64 {
        100.0 * (point.energy / cheapest(&self.points).energy - 1.0)
    }

    fn result(&self) -> String {
        let (first, last) = (&self.points[0], &self.points[self.points.len() - 1]);
        let others = [first, last].into_iter().filter(|point| point.delay != self.best);
        let others = others.map(|point| format!("{} costs {:.1}% more", grouped(point.delay), self.excess(point)));
        let hits = match self.points.iter().find(|point| Some(point.delay) == self.enough) {
            Some(point) => format!(
                "In snoop hits, waiting stops paying at {} ticks: their rate is then {:.1}%, up from {:.1}%.",
                grouped(point.delay),
                point.percent(),
                first.percent()
            ),
            None => format!("In snoop hits, waiting still pays at {} ticks, the longest tried.", grouped(last.delay)),
        };
        let (direction, best, others) = (&self.direction, grouped(self.best), Vec::from_iter(others).join(", and "));
        format!("From {direction}, a delay of {best} ticks takes the least energy; {others}. {hits}")
    }

    fn curve(&self, knee: Option<u64>, percent: impl Fn(&Point) -> f64) -> Curve {
        let points = self.points.iter().map(|point| (point.delay, percent(point))).collect();
        Curve { name: self.direction.clone(), points, knee }
    }
}

fn present(data: &Data) -> Result<Findings> {
    let mut table = Table::new(["switch", "delay (ticks)", "inbound L2 misses", "snoop hits", "hit rate", "energy"]);
    let mut plain = Table::new(["direction", "delay", "l2_misses", "snoop_hits", "energy"]);
    for sweep in &data.sweeps {
        for point in &sweep.points {
            let (counts, energy) = ([point.delay, point.l2_misses, point.snoop_hits], format!("{:.4}", point.energy));
            let rate = format!("{:.1}%", point.percent());
            table.row(&sweep.direction, counts.map(grouped).into_iter().chain([rate, energy.clone()]));
            plain.row(&sweep.direction, counts.map(|count| count.to_string()).into_iter().chain([energy]));
        }
    }
    let lines = |title, knee_label, curve: fn(&Sweep) -> Curve| {
        let curves = data.sweeps.iter().map(curve).collect();
        Lines { title, x_label: "Flush delay, in counter ticks", knee_label, footnote: FOOTNOTE, curves }.svg()
    };
    let plot = lines("Modelled energy, above the least in the sweep", "least", |sweep| {
        sweep.curve(Some(sweep.best), |point| sweep.excess(point))
    });
    let hits = lines("Share of the inbound cluster's L2 misses that the outbound cache serves", "enough", |sweep| {
        sweep.curve(sweep.enough, Point::percent)
    });
    let result = data.sweeps.iter().map(Sweep::result).chain([data.sensitivity.describe()]);
    let result = result.collect::<Vec<_>>().join("\n");
    let reading = format!(
        "After a switch the inbound cluster's caches are empty. While the outbound L2 stays up it can serve their \
         misses through the CCI, which is quicker than memory, and meanwhile it draws power. Energy is for the whole \
         command, or for a thousand updates of the bare-metal program on the inbound cluster. The hit rate is enough \
         where it comes within {WORTHWHILE} percentage point of the best in the sweep. The flush itself takes time, so \
         there are hits even with no delay."
    );
    let page = Page::new("Flush delay", &result)
        .figure(&plot)
        .figure(&hits)
        .section("How to read it", &reading)
        .section("What was run", &data.setup.describe())
        .table(&table);
    Ok(Findings { result, table, data: plain, json: serde_json::to_string_pretty(data)?, plot, page })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn enough_of(hits_per_thousand: &[u64]) -> Option<u64> {
        let point = |(delay, &snoop_hits)| Point { delay, l2_misses: 1000, snoop_hits, energy: 0.0 };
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
