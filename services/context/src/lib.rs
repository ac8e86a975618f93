//! The context manager: which core runs each vCPU, and the guest's PSCI.
//!
//! It keeps a goal for each vCPU, on or off and in which cluster, and a state for each core. Requests only change
//! goals, and reports from the kernel only change states. After either, `reconcile` takes whatever step brings the two
//! closer. No sequence is written out anywhere, so on, off and switch may interleave in any order.
#![no_std]
#![forbid(unsafe_code)]

mod migration;
mod patience;
mod psci;
mod reconcile;
mod state;
mod transfer;

use core::hash::{Hash, Hasher};
use ipc::protocol::context::Request;
use ipc::state::{Format, Tape};
use ipc::{
    CoreId, Event, Kernel, MAX_CORES, MAX_VCPUS, Moved, Need, Origin, Platform, Reply, Service, Set, Setup, VcpuId,
};
use migration::Round;
use patience::Patience;
use state::{Core, Life, Vcpu};

ipc::needs! {
    /// To start, move and stop the guest's CPUs, to set the registers that they start with, and to see the byte order
    /// of the one that asks.
    VCPUS: Vcpu = "vcpus", OBSERVE | READ | WRITE | CAPTURE | LOAD;
    /// To turn cores on and off.
    POWER: Power = "power", USE;
    /// For time-outs, and to act on the core that must take the next step.
    TIMER: Timer = "timer", USE | NOTIFY;
    /// To say what it does, and that a core did not wake.
    LOG: Log = "log", USE;
    /// To mark the phases of a switch.
    TRACE: Trace = "trace", USE;
}

/// The service.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ContextManager {
    platform: Platform,
    vcpus: [Vcpu; MAX_VCPUS],
    cores: [Core; MAX_CORES],
    /// The cores that the larger cluster has over. Each stays off until it replaces one that did not wake.
    spares: Set<CoreId>,
    /// The migration under way.
    round: Option<Round>,
    /// Until the guest boots: a core that must come up first. Every subscriber to
    /// `CoreUp` thus sees both kinds of core before the guest can ask about either.
    survey: Option<(CoreId, Patience)>,
    /// No migration starts before this, because someone is waiting for the cores to settle.
    quiet_until: u64,
    /// What the timer is set to.
    alarm: u64,
    /// From a fault to the next notification, which `recover` asks for: the event in hand may be a repeat.
    has_faulted: bool,
    /// The core whose shutdown `recover` last asked for.
    asked_again: Option<CoreId>,
    /// The migrations begun that sent some vCPU elsewhere. Nothing depends on it.
    switches: u32,
}

/// Covers all that can matter. Each `u64` in that is a reading of the counter, which the model checker relies on.
impl Hash for ContextManager {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Self {
            platform: _,
            vcpus,
            cores,
            spares,
            round,
            survey,
            quiet_until,
            alarm,
            has_faulted,
            asked_again,
            switches: _,
        } = self;
        (vcpus, cores, spares, round, survey, quiet_until, alarm, has_faulted, asked_again).hash(hasher);
    }
}

impl Service for ContextManager {
    const NEEDS: &'static [Need] = NEEDS;
    const STATE: Format = Format::new("context", 1);

    fn start(_: &mut impl Kernel, setup: &Setup) -> Self {
        let platform = setup.platform;
        let mut vcpus: [Vcpu; MAX_VCPUS] =
            core::array::from_fn(|index| Vcpu::off(&platform, VcpuId::from_index(index)));
        vcpus[VcpuId::BOOT.index()].life = Life::Booting;
        let cores = [Core::OFF; MAX_CORES];
        let is_spare = |core: &CoreId| platform.has_core(*core) && usize::from(core.place()) >= platform.vcpu_count();
        Self {
            platform,
            vcpus,
            cores,
            spares: (0..MAX_CORES).map(CoreId::from_index).filter(is_spare).collect(),
            round: None,
            survey: None,
            quiet_until: 0,
            alarm: u64::MAX,
            has_faulted: false,
            asked_again: None,
            switches: 0,
        }
    }

    #[inline(always)]
    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        match event {
            Event::Hypercall(call) => self.psci(kernel, origin, call.arguments),
            Event::Call(call) => match call.request() {
                Some(Request::Migrate(migration)) => self.migrate(kernel, origin, migration),
                Some(Request::Settle) => self.settle(kernel, origin.core),
                Some(Request::Switches) => Reply::Value(self.switches),
                None => Reply::Refuse,
            },
            Event::CoreUp => self.after(kernel, origin.core, |this, here, _| this.core_up(here)),
            Event::VcpuMoved(moved) => self.after(kernel, origin.core, |this, here, now| this.moved(moved, here, now)),
            Event::VcpuStopped(vcpu) => self.after(kernel, origin.core, |this, here, _| this.stopped(vcpu, here)),
            // This may be the event that faulted, and then the core cannot count as up: it has been asked again.
            Event::ShutdownRefused if self.asked_again.take_if(|core| *core == origin.core).is_some() => {
                POWER.shutdown(kernel);
                Reply::Done
            }
            Event::ShutdownRefused => self.after(kernel, origin.core, Self::shutdown_refused),
            Event::Timer => self.after(kernel, origin.core, |this, _, _| this.alarm = u64::MAX),
            Event::Notified => self.after(kernel, origin.core, |this, _, _| this.has_faulted = false),
            _ => Reply::Refuse,
        }
    }

    /// The kernel knows where every vCPU is, and what else a fault can leave half done, reconciling finishes.
    fn recover(&mut self, kernel: &mut impl Kernel, _: &Setup, origin: Origin) {
        if self.vcpus[VcpuId::BOOT.index()].life == Life::Booting && origin.vcpu().is_some() {
            self.pass_boot_arguments(kernel);
        }
        self.has_faulted = true;
        for id in self.platform.vcpus().iter() {
            let (status, vcpu) = (VCPUS.status(kernel, id), &mut self.vcpus[id.index()]);
            if let (Life::Booting | Life::Starting(_), Some(core)) = (vcpu.life, status.core()) {
                (vcpu.life, self.cores[core.index()]) = (Life::On(core), Core::Holding);
            }
            if let (Life::On(from), Some(to)) = (vcpu.life, status.successor().or(status.core()))
                && from != to
            {
                self.cores[to.index()] = Core::Pulling;
            }
            if !self.round.is_some_and(|round| round.waiters.contains(id)) {
                VCPUS.resume(kernel, id);
            }
        }
        // The fault may have come between counting this core as off and asking the kernel for that.
        if self.cores[origin.core.index()] == (Core::Off { flushing: true }) {
            POWER.shutdown(kernel);
            self.asked_again = Some(origin.core);
        }
        self.alarm = 0;
        TIMER.notify_core(kernel, origin.core);
    }

    fn transfer(&mut self, kernel: &mut impl Kernel, tape: &mut Tape) {
        self.carry(kernel, tape);
    }
}

/// Reports from the kernel.
impl ContextManager {
    fn after(&mut self, kernel: &mut impl Kernel, here: CoreId, change: impl FnOnce(&mut Self, CoreId, u64)) -> Reply {
        let now = TIMER.now(kernel);
        change(self, here, now);
        self.reconcile(kernel, here, now);
        Reply::Done
    }

    fn core_up(&mut self, here: CoreId) {
        log::trace!("core {here} is up");
        let first = self.vcpus[VcpuId::BOOT.index()].life == Life::Booting && self.cores == [Core::OFF; MAX_CORES];
        // If the event is being repeated after a fault, the core may have claimed its vCPU already.
        if !matches!(self.cores[here.index()], Core::Pulling | Core::Holding) {
            self.cores[here.index()] = Core::Fresh;
        }
        if first {
            self.survey = Some((CoreId::new(here.cluster().other(), 0), Patience::FULL));
        }
        self.survey.take_if(|(core, _)| *core == here);
    }

    /// The guest has been running on the new core meanwhile, and may already have turned the vCPU off.
    fn moved(&mut self, Moved { vcpu, to }: Moved, from: CoreId, now: u64) {
        log::debug!("vCPU {} moved from core {from} to {to}", vcpu.index());
        let vcpu = &mut self.vcpus[vcpu.index()];
        if vcpu.life == Life::On(from) {
            (vcpu.life, self.cores[to.index()]) = (Life::On(to), Core::Holding);
        }
        // The last core of a cluster keeps its L2 up for a while, for the other cluster to snoop.
        self.cores[from.index()] = Core::SPENT;
        if !self.cores().any(|(core, state)| core.cluster() == from.cluster() && state.is_in_use()) {
            self.cores[from.index()] = Core::Lingering { until: now.saturating_add(self.platform.flush_delay) };
        }
    }

    fn stopped(&mut self, vcpu: VcpuId, here: CoreId) {
        log::debug!("vCPU {} is off", vcpu.index());
        self.vcpus[vcpu.index()].life = Life::Off;
        self.cores[here.index()] = Core::SPENT;
        let twin = &mut self.cores[self.vcpus[vcpu.index()].cores[here.cluster().other().index()].index()];
        // One that still seems to hold the vCPU is about to report the hand-over, and must not be counted on to stay up.
        if matches!(twin, Core::Pulling | Core::Holding) {
            *twin = Core::SPENT;
        }
    }

    fn shutdown_refused(&mut self, here: CoreId, now: u64) {
        self.cores[here.index()] = Core::Spent { until: now + reconcile::RETRY_TICKS };
    }
}
