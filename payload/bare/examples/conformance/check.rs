//! Cases, and the checks that they make.

use core::fmt::Arguments;
use core::panic::Location;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use baton_bare::machine::options;
use baton_bare::{println, smp};

use crate::stage::{self, Mode};

/// How many failures of one case are printed.
const SHOWN: u32 = 8;

static CHECKS: AtomicU32 = AtomicU32::new(0);
static FAILURES: AtomicU32 = AtomicU32::new(0);

/// Fails the case unless the condition holds, and evaluates to whether it did.
macro_rules! check {
    ($condition:expr, $($what:tt)+) => { $crate::check::record($condition, format_args!($($what)+)) };
}

/// Fails the case unless the two values are equal, and evaluates to whether they were.
macro_rules! same {
    ($found:expr, $expected:expr, $($what:tt)+) => {
        match (&$found, &$expected) {
            (found, expected) => {
                check!(found == expected, "{}: {found:x?}, expected {expected:x?}", format_args!($($what)+))
            }
        }
    };
}

#[track_caller]
pub fn record(passed: bool, what: Arguments) -> bool {
    CHECKS.fetch_add(1, Relaxed);
    if !passed && FAILURES.fetch_add(1, Relaxed) < SHOWN {
        let place = Location::caller();
        let file = place.file().rsplit("conformance/").next().unwrap_or_default();
        println!("       cpu {}, {file}:{}: {what}", smp::this_cpu(), place.line());
    }
    passed
}

/// Whether the case has failed already, so that a long one can stop.
pub fn has_failed() -> bool {
    FAILURES.load(Relaxed) != 0
}

/// What a case needs in order to mean anything. One that needs nothing checks the architecture alone.
#[derive(Clone, Copy)]
pub enum Need {
    Hypervisor,
    Switching,
    /// Switches that happen only when the guest asks.
    Control,
    /// A hypervisor that runs the guest on both clusters.
    BothClusters,
    Cpus(usize),
    /// An option on the command line.
    Option(&'static str),
    /// To be asked for by name.
    Naming,
}

/// One line of the report.
pub struct Case {
    pub name: &'static str,
    body: fn(),
    needs: &'static [Need],
    damage: Option<fn()>,
}

impl Case {
    pub const fn new(name: &'static str, body: fn()) -> Self {
        Self { name, body, needs: &[], damage: None }
    }

    pub const fn needs(self, needs: &'static [Need]) -> Self {
        Self { needs, ..self }
    }

    /// What a faulty switch might do, which this case must notice.
    pub const fn notices(self, damage: fn()) -> Self {
        Self { damage: Some(damage), ..self }
    }

    pub fn answers_to(&self, word: &str) -> bool {
        self.name.strip_prefix(word).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }

    pub fn is_selected(&self) -> bool {
        let listed = |key| options().list(key).any(|word| self.answers_to(word));
        (options().text("cases").is_none() || listed("cases")) && !listed("skip")
    }

    /// Why it cannot run here.
    pub fn obstacle(&self) -> Option<&'static str> {
        if is_sabotaged() && self.damage.is_none() {
            return Some("has no sabotage");
        }
        self.needs.iter().find_map(|need| match *need {
            Need::Hypervisor => (stage::mode() == Mode::Native).then_some("needs a hypervisor"),
            Need::Switching => (stage::mode() != Mode::Switch).then_some("needs switching"),
            Need::Control => (!stage::is_in_control()).then_some("needs switching on request only"),
            Need::BothClusters => (stage::mode() != Mode::Mp).then_some("needs MP mode"),
            Need::Cpus(count) => (smp::count() < count).then_some("needs more CPUs"),
            Need::Option(key) => options().text(key).is_none().then_some("needs an option"),
            Need::Naming => options().list("cases").all(|word| word != self.name).then_some("runs only when named"),
        })
    }

    /// Runs it and prints its line. A case that checks nothing fails.
    pub fn run(&self) -> bool {
        CHECKS.store(0, Relaxed);
        FAILURES.store(0, Relaxed);
        stage::prepare(self.damage.filter(|_| is_sabotaged()));
        (self.body)();
        let (checks, failures) = (CHECKS.load(Relaxed), FAILURES.load(Relaxed));
        let passed = failures == 0 && checks > 0;
        if passed {
            println!("ok     {} ({checks} checks)", self.name);
        } else {
            println!("FAILED {} ({failures} of {checks} checks)", self.name);
        }
        passed
    }
}

fn is_sabotaged() -> bool {
    options().text("sabotage") == Some("on")
}
