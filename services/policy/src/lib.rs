//! Decides when to switch. It sees where the vCPUs are and how idle they have been, and nothing else of the guest.
#![no_std]
#![forbid(unsafe_code)]

pub mod cpufreq;
pub mod frequency;
pub mod frugal;
pub mod governor;
pub mod interface;
pub mod load;
mod released;

use cpufreq::Cpufreq;
use frugal::Frugal;
use governor::Governor;
use interface::Interface;
use ipc::protocol::context::Migration;
use ipc::state::{Format, Tape};
use ipc::{Event, Kernel, Mode, Need, Origin, Platform, Reply, Service, Setup};

ipc::needs! {
    /// To ask for moves.
    CONTEXT: Endpoint = "context", USE;
    /// For the next period.
    TIMER: Timer = "timer", USE;
    /// To see where the vCPUs are, and how busy.
    VCPUS: Vcpu = "vcpus", OBSERVE;
    /// To show the state when the user asks.
    LOG: Log = "log", USE;
    /// To choose frequencies.
    CLOCKS: Frequency = "frequency", USE | OPTIONAL;
}

/// When a switch finds another under way, it is tried again after this many ticks, or a period if that is less.
const RETRY_TICKS: u64 = 100_000;
/// How often it looks whether a vCPU is back that wants a faster level: some milliseconds, as Linux takes to bring one on.
const WATCH_TICKS: u64 = 250_000;

#[expect(clippy::large_enum_variant, reason = "there is one, and no heap")]
enum Rule {
    Periodic,
    OnRequest,
    Governed(Governor),
    Frugal(Frugal),
    Cpufreq(Cpufreq),
}

/// The service.
pub struct Policy {
    interface: Interface,
    rule: Rule,
    period: u64,
    /// The state of the generator that makes periods random, or 0 to keep them regular.
    jitter: u32,
    /// When the timer was due.
    due: u64,
}

impl Service for Policy {
    const NEEDS: &'static [Need] = NEEDS;
    const STATE: Format = Format::new("policy", 1);

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        let platform = setup.platform;
        let mut period = if platform.period == 0 { Platform::DEFAULT.period } else { platform.period };
        let rule = match platform.policy {
            _ if platform.mode != Mode::Switch => Rule::OnRequest,
            _ if platform.is_cpufreq() => Rule::Cpufreq(Cpufreq::new(kernel, CLOCKS, platform.boot_cluster)),
            _ if platform.is_frugal() => match Frugal::new(kernel, &platform, VCPUS, CLOCKS) {
                Some(frugal) => {
                    period = frugal::period(&platform);
                    Rule::Frugal(frugal)
                }
                None => {
                    log::warn!("there are no frequency levels, or `frequency` is not granted: acting as the governor");
                    Rule::Governed(Governor::new(&platform, governor::Scope::Cluster))
                }
            },
            ipc::Policy::Periodic if platform.period != 0 => Rule::Periodic,
            ipc::Policy::Periodic | ipc::Policy::Request => Rule::OnRequest,
            ipc::Policy::Governor => Rule::Governed(Governor::new(&platform, governor::Scope::Cluster)),
            ipc::Policy::GovernorPerCpu => Rule::Governed(Governor::new(&platform, governor::Scope::Cpu)),
        };
        let mut policy = Self {
            interface: Interface { platform, context: CONTEXT, vcpus: VCPUS, log: LOG },
            rule,
            period,
            jitter: platform.jitter_seed,
            due: 0,
        };
        if !matches!(policy.rule, Rule::OnRequest | Rule::Cpufreq(_)) {
            let now = TIMER.now(kernel);
            policy.due = now;
            policy.schedule(kernel, now);
        }
        policy
    }

    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        let served = match (event, &mut self.rule) {
            (Event::Timer, Rule::Cpufreq(bus)) => serve_clocks(bus, kernel, &self.interface, event),
            (Event::Timer, _) => return self.tick(kernel),
            (Event::Read(access) | Event::Write(access), Rule::Cpufreq(bus)) if access.offset >= cpufreq::REGISTERS => {
                serve_clocks(bus, kernel, &self.interface, event)
            }
            _ => frequency::serve(kernel, CLOCKS, origin, event),
        };
        served.unwrap_or_else(|| self.interface.serve(kernel, origin, event))
    }

    /// The governors soon learn the load again, but the guest will not repeat what it has asked of its clocks.
    fn transfer(&mut self, kernel: &mut impl Kernel, tape: &mut Tape) {
        if let Rule::Cpufreq(bus) = &mut self.rule {
            bus.carry(tape);
            // A successor starts with no deadline.
            look_again(kernel);
        }
    }
}

fn serve_clocks(bus: &mut Cpufreq, kernel: &mut impl Kernel, interface: &Interface, event: Event) -> Option<Reply> {
    let was_watching = bus.is_watching();
    let reply = bus.serve(kernel, interface, event);
    // A deadline that is set already stays, so that a guest which is busy with its clocks cannot put it off.
    if bus.is_watching() && (event == Event::Timer || !was_watching) {
        look_again(kernel);
    }
    reply
}

fn look_again(kernel: &mut impl Kernel) {
    let now = TIMER.now(kernel);
    TIMER.set(kernel, now + WATCH_TICKS);
}

impl Policy {
    fn tick(&mut self, kernel: &mut impl Kernel) -> Reply {
        let now = TIMER.now(kernel);
        let migration = match &mut self.rule {
            Rule::Periodic => self.interface.cluster(kernel).map(|cluster| Migration::all(cluster.other())),
            Rule::Governed(governor) => governor.sample(kernel, VCPUS, now),
            Rule::Frugal(frugal) => frugal.sample(kernel, now),
            Rule::OnRequest | Rule::Cpufreq(_) => return Reply::Done,
        };
        let reply = migration.map(|migration| self.interface.migrate(kernel, migration));
        if reply == Some(Reply::Retry) && matches!(self.rule, Rule::Periodic) {
            TIMER.set(kernel, now + RETRY_TICKS.min(self.period));
        } else {
            self.schedule(kernel, now);
        }
        Reply::Done
    }

    /// Periods are counted from when the last one was due, so that lateness does not add up, unless one was missed.
    fn schedule(&mut self, kernel: &mut impl Kernel, now: u64) {
        let interval = self.next_interval();
        let on_time = self.due.saturating_add(interval);
        self.due = if on_time > now { on_time } else { now.saturating_add(interval) };
        TIMER.set(kernel, self.due);
    }

    fn next_interval(&mut self) -> u64 {
        if self.jitter == 0 {
            return self.period;
        }
        // Marsaglia's xorshift, which never reaches 0. Its output is a fraction of two periods.
        self.jitter ^= self.jitter << 13;
        self.jitter ^= self.jitter >> 17;
        self.jitter ^= self.jitter << 5;
        u64::try_from((u128::from(self.period) * u128::from(self.jitter)) >> 31).unwrap_or(u64::MAX).max(1)
    }
}
