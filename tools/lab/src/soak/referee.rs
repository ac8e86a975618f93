//! Follows a soak, and decides when it has passed or failed.

use std::collections::BTreeMap;
use std::time::Duration;

use baton_host::Report;

/// What gives away a failure on the console, and what kind it is. Linux is also told to panic on most of these.
const SYMPTOMS: [(&str, &str); 12] = [
    ("stress-ng: fail", "mismatch"),
    ("stress-ng: error", "mismatch"),
    ("Internal error:", "oops"),
    ("Unable to handle kernel", "oops"),
    ("Unhandled fault", "oops"),
    ("soft lockup", "stall"),
    ("BUG:", "oops"),
    ("WARNING:", "oops"),
    ("Kernel panic", "oops"),
    ("detected stall", "stall"),
    ("blocked for more than", "stall"),
    ("failed to come online", "hotplug"),
];

/// A failure that only says that a stressor hardly ran. The script calls such a round starved.
const STARVED_STRESSOR: &str = "did not handle any itimer";

/// When the load has run for long enough.
#[derive(Clone, Copy, Debug)]
pub(super) enum Goal {
    Switches(u64),
    Time(Duration),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Passed,
    Failed(String),
}

/// A moment of the run.
#[derive(Clone, Copy, Default)]
struct Moment {
    time: Duration,
    switches: u64,
}

pub(super) struct Referee {
    goal: Goal,
    /// Whether the switches must keep coming.
    switching: bool,
    patience: Duration,
    now: Moment,
    started: bool,
    /// The first count after the load started. Switches before it do not count.
    start: Option<Moment>,
    last_round: Duration,
    /// Whether the latest round was over before all of its load had started.
    is_starved: bool,
    last_switch: Duration,
    /// The guest's counts at the end of its latest round.
    pub(super) work: BTreeMap<String, u64>,
    /// Whether services have yet to be replaced. Until they have been, no round can pass the soak.
    pub(super) awaits_swaps: bool,
    pub(super) verdict: Option<Verdict>,
}

impl Referee {
    pub(super) fn new(goal: Goal, switching: bool, patience: Duration) -> Self {
        Self {
            goal,
            switching,
            patience,
            now: Moment::default(),
            started: false,
            start: None,
            last_round: Duration::ZERO,
            is_starved: false,
            last_switch: Duration::ZERO,
            work: BTreeMap::new(),
            awaits_swaps: false,
            verdict: None,
        }
    }

    pub(super) fn is_under_load(&self) -> bool {
        self.start.is_some()
    }

    /// Switches since the load started.
    pub(super) fn switches(&self) -> u64 {
        self.start.map_or(0, |start| self.now.switches - start.switches)
    }

    /// Time since the load started.
    pub(super) fn time(&self) -> Duration {
        self.start.map_or(Duration::ZERO, |start| self.now.time - start.time)
    }

    /// Records a failure. The first one stands, and any outranks a pass.
    pub(super) fn fail(&mut self, why: String) {
        if !matches!(self.verdict, Some(Verdict::Failed(_))) {
            self.verdict = Some(Verdict::Failed(why));
        }
    }

    /// Reads a line of the console. Only the end of a round can pass the soak, so that every switch that counts is
    /// followed by the round's checks.
    pub(super) fn line(&mut self, line: &str) {
        if let Some((_, kind)) = SYMPTOMS.iter().find(|(symptom, _)| line.contains(symptom))
            && !line.contains(STARVED_STRESSOR)
        {
            self.fail(format!("{kind}: {line}"));
        } else if let Some((_, why)) = line.split_once("soak: failed ") {
            self.fail(why.to_owned());
        } else if line.contains("soak: started") {
            (self.started, self.last_round) = (true, self.now.time);
        } else if let Some((_, counts)) = line.split_once("soak: starved ") {
            (self.work, self.is_starved) = (parse_counts(counts), true);
        } else if let Some((_, counts)) = line.split_once("soak: passed ") {
            (self.work, self.is_starved, self.last_round) = (parse_counts(counts), false, self.now.time);
            let reached = match self.goal {
                Goal::Switches(switches) => self.switches() >= switches,
                Goal::Time(time) => self.time() >= time,
            };
            if reached && !self.awaits_swaps {
                self.verdict.get_or_insert(Verdict::Passed);
            }
        }
    }

    /// Looks at the firmware's counts, `time` after the first look.
    pub(super) fn tick(&mut self, time: Duration, report: &Report) {
        if self.verdict.is_some() {
            return;
        }
        if report.switches > self.now.switches {
            self.last_switch = time;
        }
        self.now = Moment { time, switches: report.switches };
        if self.started {
            self.start.get_or_insert(self.now);
        }
        let seconds = self.patience.as_secs();
        if time - self.last_round > self.patience {
            let why = if self.is_starved { "; it is alive, but starved of processor time" } else { "" };
            self.fail(format!("stall: the guest finished no round in {seconds} s{why}"));
        } else if self.switching && time - self.last_switch > self.patience {
            self.fail(format!("stall: no switch in {seconds} s"));
        }
        self.inspect(report);
    }

    /// Fails the soak for anything wrong in the firmware's or the model's report.
    pub(super) fn inspect(&mut self, report: &Report) {
        if let Some(fault) = report.faults.first() {
            self.fail(fault.to_string());
        } else if let Some(why) = &report.halt {
            self.fail(format!("the firmware halted: {why}"));
        } else if let Some(violation) = report.violations.first() {
            self.fail(format!("violation: {violation}"));
        } else if report.reboots > 0 {
            self.fail("the guest rebooted".to_owned());
        }
    }
}

fn parse_counts(counts: &str) -> BTreeMap<String, u64> {
    let pairs = counts.split(' ').filter_map(|word| word.split_once('='));
    pairs.filter_map(|(name, count)| Some((name.to_owned(), count.parse().ok()?))).collect()
}

#[cfg(test)]
mod tests {
    use baton_host::report::Fault;

    use super::*;

    const ROUND: &str = "soak: passed rounds=2 hotplugs=5";

    fn tick(referee: &mut Referee, seconds: u64, switches: u64) {
        referee.tick(Duration::from_secs(seconds), &Report { switches, ..Report::default() });
    }

    /// A soak for 100 switches, whose boot took 500.
    fn started() -> Referee {
        let mut referee = Referee::new(Goal::Switches(100), true, Duration::from_secs(60));
        referee.line("soak: started");
        tick(&mut referee, 10, 500);
        referee
    }

    fn failure(referee: &Referee) -> &str {
        match &referee.verdict {
            Some(Verdict::Failed(why)) => why,
            other => panic!("the verdict is {other:?}"),
        }
    }

    #[test]
    fn it_passes_at_the_end_of_the_round_in_which_the_load_has_seen_enough_switches() {
        let mut referee = started();
        tick(&mut referee, 11, 599);
        referee.line(ROUND);
        tick(&mut referee, 12, 600);
        assert_eq!(referee.verdict, None);
        referee.line(ROUND);
        tick(&mut referee, 13, 700);
        assert_eq!((&referee.verdict, referee.switches(), referee.work["hotplugs"]), (&Some(Verdict::Passed), 100, 5));
    }

    #[test]
    fn a_symptom_fails_it_even_after_the_goal() {
        let lines = [
            ("stress-ng: fail:  [93] vm: detected 1 bit errors while stressing memory", "mismatch"),
            ("[   31.2] Internal error: Oops - undefined instruction: 0 [#1] SMP ARM", "oops"),
            ("[   52.0] rcu: INFO: rcu_sched detected stalls on CPUs/tasks:", "stall"),
            ("[   52.0] watchdog: BUG: soft lockup - CPU#1 stuck for 26s!", "stall"),
            ("soak: failed hotplug: the CPU did not go", "hotplug"),
        ];
        for (line, kind) in lines {
            let mut referee = started();
            tick(&mut referee, 11, 900);
            referee.line(ROUND);
            referee.line(line);
            referee.line(ROUND);
            assert!(failure(&referee).starts_with(kind), "{line}");
        }
    }

    #[test]
    fn it_fails_if_either_the_guest_or_the_switching_stops() {
        let mut silent = started();
        tick(&mut silent, 71, 9000);
        assert!(failure(&silent).contains("no round"));

        let mut stuck = started();
        tick(&mut stuck, 50, 500);
        stuck.line(ROUND);
        tick(&mut stuck, 71, 500);
        assert!(failure(&stuck).contains("no switch"));
    }

    #[test]
    fn starved_rounds_are_counted_and_named_but_never_pass() {
        let mut referee = started();
        tick(&mut referee, 50, 900);
        referee.line("stress-ng: fail:  [124] itimer: did not handle any itimer SIGPROF signals");
        referee.line("soak: starved rounds=0 repeats=1");
        assert_eq!((&referee.verdict, referee.work["repeats"]), (&None, 1));
        tick(&mut referee, 71, 1000);
        assert!(failure(&referee).contains("starved"));
    }

    #[test]
    fn a_fault_fails_it_even_if_the_service_restarts() {
        let mut referee = started();
        let fault = Fault { service: "vgic".into(), action: "restart".into(), ..Fault::default() };
        referee.inspect(&Report { faults: vec![fault], ..Report::default() });
        assert!(failure(&referee).starts_with("fault in vgic"));
    }
}
