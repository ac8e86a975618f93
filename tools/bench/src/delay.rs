//! The longest that the firmware keeps a timer interrupt from a vCPU, while all else is as busy as it can be.
//!
//! The payload always has one due on one vCPU. A sample is all that the firmware takes from that vCPU between two of
//! them, so it bounds the delay of an interrupt that fell due at any moment in between.

use std::io::BufRead;

use anyhow::{Context, Result, ensure};
use baton_host::Request;
use baton_host::settings::{LogLevel, Period};
use baton_lab::batch;
use serde::Serialize;

use crate::meter::{self, Event, Kind, Log, Mark, Span};
use crate::peers::xen;
use crate::rig::{self, Host, Path, Rig, Tuning};

const VCPUS: u8 = 4;
/// The mean ticks between two switches. Some intervals are shorter than a cluster's flush, and some longer.
const PERIOD: u32 = 400_000;
/// How long each vCPU is measured for, and each case that is left out.
const TICKS: u32 = 8_000_000;
/// The most instructions in each bar of the histogram but the last, which has the rest.
pub(crate) const LIMITS: [u64; 7] = [100, 250, 500, 1_000, 2_500, 5_000, 10_000];

/// What the measured vCPU does besides taking interrupts, or what else is unusual.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Case {
    Plain,
    OwnTrap,
    OwnCpuOn,
    OwnSweep,
    LogLine,
}

impl Case {
    const LEFT_OUT: [Self; 4] = [Self::OwnTrap, Self::OwnCpuOn, Self::OwnSweep, Self::LogLine];

    /// What the payload is told.
    fn argument(self) -> &'static str {
        match self {
            Self::Plain | Self::LogLine => "",
            Self::OwnTrap => "own=traps",
            Self::OwnCpuOn => "own=cpu-on",
            Self::OwnSweep => "own=sweep",
        }
    }
}

/// The samples of one run.
#[derive(Serialize)]
pub(crate) struct Samples {
    pub case: Case,
    pub vcpu: u32,
    pub switches: u64,
    pub hotplugs: u64,
    pub limits: [u64; LIMITS.len()],
    /// How many fell within each of the limits, and beyond.
    pub histogram: Histogram,
    pub worst: u64,
    /// What the vCPU's cores ran in the worst.
    pub worst_path: Path,
}

type Histogram = [u64; LIMITS.len() + 1];

/// The run with the worst sample.
pub(crate) fn worst(runs: &[Samples]) -> Option<&Samples> {
    runs.iter().max_by_key(|run| run.worst)
}

/// A run for each vCPU.
pub(crate) fn on_each_vcpu(rig: &Rig, host: Host) -> Result<Vec<Samples>> {
    let vcpus = Vec::from_iter(0..VCPUS.into());
    let mut runs = batch::each(&format!("Delay, {host:?}"), &vcpus, |&vcpu| run(rig, host, Case::Plain, vcpu, false))?;
    // Logging each block is slow, so only the worst run is repeated with it.
    if let (Some(vcpu), Host::Baton, true) = (worst(&runs).map(|run| run.vcpu), host, rig.profiles) {
        runs[vcpu as usize] = run(rig, host, Case::Plain, vcpu, true)?;
    }
    Ok(runs)
}

/// A run for each case that the target leaves out.
pub(crate) fn left_out(rig: &Rig) -> Result<Vec<Samples>> {
    batch::each("Delay, other cases", &Case::LEFT_OUT, |&case| run(rig, Host::Baton, case, 0, rig.profiles))
}

fn request(rig: &Rig, host: Host, case: Case, vcpu: u32) -> Result<Request> {
    let mut request = rig::request().cores(VCPUS).lockstep();
    let arguments = format!("mode=delay units=all cpu={vcpu} ticks={TICKS} {}", case.argument());
    if let Host::Xen = host {
        // Xen's CPU_ON neither waits for the vCPU to have left its core, nor empties its list registers.
        return xen::with_payload(rig, request, &format!("{arguments} hotplug=gentle"));
    }
    request.firmware.jitter = Some(vcpu + 1);
    if case == Case::LogLine {
        request.firmware.log_level = LogLevel::Debug;
    }
    Ok(rig.with_payload(request.period(Period::Ticks(PERIOD)), &arguments))
}

fn run(rig: &Rig, host: Host, case: Case, vcpu: u32, profiled: bool) -> Result<Samples> {
    let (request, taken) = (request(rig, host, case, vcpu)?, rig.payload.mark("bench_timer_taken")?);
    let hand_over = matches!(host, Host::Baton).then_some(rig.hand_over);
    let marks = Vec::from_iter(hand_over.into_iter().chain([taken]));
    let (log, outcome) = meter::record(if profiled { rig.profiled(request) } else { request }, &marks)?;

    let hotplugs = outcome.console.split_once("hotplugs=").and_then(|(_, rest)| rest.split_whitespace().next());
    let hotplugs = hotplugs.with_context(|| format!("the payload did not finish:\n{}", outcome.console))?.parse()?;
    let switches = outcome.report.switches;
    ensure!(hotplugs > 1 && (switches > 1 || hand_over.is_none()), "only {switches} switches and {hotplugs} hotplugs");
    let Reading { histogram, worst, log, spans } = Reading::of(log, taken, hand_over)?;
    let worst_path = rig.path(&log, &spans, 1);
    Ok(Samples { case, vcpu, switches, hotplugs, limits: LIMITS, histogram, worst, worst_path })
}

/// What a log, which may be too long to hold, says.
struct Reading {
    histogram: Histogram,
    worst: u64,
    /// The events of the worst sample, and where the vCPU was during them.
    log: Log,
    spans: Vec<Span>,
}

impl Reading {
    fn of(log: impl BufRead, taken: Mark, hand_over: Option<Mark>) -> Result<Self> {
        let (cores, events) = meter::events(log)?;
        let empty = || Log { cores: cores.clone(), events: Vec::new() };
        let mut reading = Self { histogram: Histogram::default(), worst: 0, log: empty(), spans: Vec::new() };
        // The sample under way. Its last span is on the vCPU's present core, and has no end yet.
        let (mut log, mut spans) = (empty(), Vec::<Span>::new());
        for event in events {
            let event: Event = event?;
            let (core, index) = (event.core, log.events.len());
            let here = spans.last_mut().filter(|span| span.core == core);
            if event.is(taken) {
                let is_followed = here.map(|span| span.to = index).is_some();
                ensure!(is_followed || spans.is_empty(), "the vCPU reached core {core} without a hand-over");
                log.events.push(event.clone());
                if is_followed {
                    reading.add(log, spans);
                }
                (log, spans) = (Log { events: vec![event], ..empty() }, vec![Span { core, from: 0, to: 0 }]);
            } else if let Some(span) = here {
                if hand_over.is_some_and(|mark| event.is(mark)) {
                    span.to = index;
                    let inbound = cores.partner_of(core).context("a vCPU was handed to no core")?;
                    spans.push(Span { core: inbound, from: index, to: index });
                    log.events.push(event);
                } else if event.kind == Kind::Block {
                    log.events.push(event);
                }
            }
        }
        ensure!(!reading.spans.is_empty(), "the payload did not take two timer interrupts");
        Ok(reading)
    }

    fn add(&mut self, log: Log, spans: Vec<Span>) {
        // In lockstep the busiest core is a clock, which also runs while the vCPU's own sleeps in the firmware.
        let absence = |&span: &Span| {
            let on = |core| log.cost(&[Span { core, ..span }]);
            let elapsed = (0..log.events[span.from].totals.len()).map(|core| on(core).instructions()).max();
            elapsed.unwrap_or(0) - on(span.core).guest
        };
        let delay = spans.iter().map(absence).sum();
        self.histogram[LIMITS.partition_point(|&limit| limit < delay)] += 1;
        if delay >= self.worst {
            (self.worst, self.log, self.spans) = (delay, log, spans);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::meter::{EXAMPLE_GUEST_MARK as TAKEN, EXAMPLE_MARK as HAND_OVER, example};

    fn read(events: &[(&str, usize, [u64; 2])]) -> Result<Reading> {
        Reading::of(example(events), TAKEN, Some(HAND_OVER))
    }

    #[test]
    fn a_sample_follows_the_vcpu_and_takes_in_every_absence() {
        let reading = read(&[
            ("exit", 0, [0, 0]),
            ("guest mark", 0, [50_000, 0]),
            ("guest mark", 0, [50_100, 0]),
            ("exit", 0, [50_100, 0]),
            ("entry", 0, [50_400, 200]),
            ("exit", 0, [50_400, 200]),
            ("mark", 0, [50_900, 700]),
            ("guest mark", 1, [51_200, 1_300]),
            ("mark", 0, [51_210, 1_310]),
            ("guest mark", 1, [51_300, 1_401]),
        ]);
        let Reading { histogram, worst, log, spans } = reading.unwrap();
        assert_eq!((worst, log.cost(&spans).kernel), (800 + 600, 800 + 600));
        assert_eq!(histogram, [1, 1, 0, 0, 1, 0, 0, 0]);
    }

    #[test]
    fn a_core_that_sleeps_in_the_firmware_is_charged_and_the_guest_is_not() {
        let mut reading = read(&[("guest mark", 0, [0, 0]), ("guest mark", 0, [70, 20_000])]).unwrap();
        assert_eq!((reading.worst, reading.histogram[LIMITS.len()]), (20_000, 1));
        let mut log = Log::read(example(&[("guest mark", 0, [0, 0]), ("guest mark", 0, [30_000, 0])])).unwrap();
        log.events[1].totals[0].guest = 25;
        reading.add(log, vec![Span { core: 0, from: 0, to: 1 }]);
        assert_eq!(reading.worst, 30_000);
    }

    #[test]
    fn a_vcpu_that_is_lost_or_never_interrupted_gives_no_figure() {
        assert!(read(&[("guest mark", 0, [0, 0]), ("guest mark", 0, [9, 9]), ("guest mark", 1, [70, 70])]).is_err());
        assert!(read(&[("guest mark", 0, [0, 0])]).is_err());
    }
}
