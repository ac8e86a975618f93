//! The next step for every core. Releasing a core can be done from anywhere; giving it a vCPU and shutting it down are
//! done on the core itself, so for those it is notified, and comes here in turn.

use crate::patience::Patience;
use crate::state::{Core, Life};
use crate::{ContextManager, POWER, TIMER, TRACE, VCPUS};
use ipc::{CoreId, Entry, GuestRegister, Kernel, Mode, Set, VcpuId};

/// How long to wait when the power service is busy with a flush. An L1 takes about half of this.
pub const RETRY_TICKS: u64 = 8192;
/// How often to ask whether a core is off, on a board where asking is what cuts its power.
const POLL_TICKS: u64 = 4 * RETRY_TICKS;

/// One pass.
struct Pass {
    here: CoreId,
    now: u64,
    /// The cores that something is waiting for.
    wanted: Set<CoreId>,
    /// When to look again, if nothing happens first.
    alarm: u64,
    /// A pass asks for one core at most, and that one's first pass the next. So no guest stands still for them all.
    has_asked: bool,
}

impl Pass {
    fn look_again(&mut self, at: u64) {
        self.alarm = self.alarm.min(at);
    }
}

impl ContextManager {
    #[inline(never)]
    pub(crate) fn reconcile(&mut self, kernel: &mut impl Kernel, here: CoreId, now: u64) {
        let mut pass = Pass { here, now, wanted: Set::<CoreId>::EMPTY, alarm: u64::MAX, has_asked: false };
        while let Some((core, mut patience)) = self.survey {
            if self.wait_for(kernel, &mut pass, core, &mut patience) {
                self.survey = Some((core, patience));
                break;
            }
            self.survey = self.replace(VcpuId::BOOT, core).map(|spare| (spare, Patience::FULL));
        }
        for vcpu in self.platform.vcpus().iter() {
            self.advance(kernel, &mut pass, vcpu);
        }
        self.finish_round(kernel);
        for index in 0..self.cores.len() {
            self.retire(kernel, &mut pass, CoreId::from_index(index));
        }
        if core::mem::replace(&mut self.alarm, pass.alarm) != pass.alarm {
            TIMER.set(kernel, pass.alarm);
        }
    }

    /// Takes `id` a step towards the core that it should be on.
    fn advance(&mut self, kernel: &mut impl Kernel, pass: &mut Pass, id: VcpuId) {
        let Some(core) = self.awaited_core(id) else {
            return self.vcpus[id.index()].patience = Patience::FULL;
        };
        match self.cores[core.index()] {
            Core::Pulling => {}
            Core::Fresh if self.survey.is_some() => pass.wanted.insert(core),
            Core::Fresh if core == pass.here => self.claim(kernel, id, core),
            Core::Fresh => {
                pass.wanted.insert(core);
                TIMER.notify_core(kernel, core);
            }
            Core::Off { .. } if pass.has_asked => pass.wanted.insert(core),
            _ => {
                let mut patience = self.vcpus[id.index()].patience;
                if self.wait_for(kernel, pass, core, &mut patience) {
                    return self.vcpus[id.index()].patience = patience;
                }
                if self.replace(id, core).is_none() {
                    self.give_up(id, core);
                }
                self.advance(kernel, pass, id);
            }
        }
    }

    /// Takes `core` a step towards being fresh, which for one that has had a vCPU is by way of reset. False if
    /// `patience` has run out. Should the core turn up after that, it finds nothing to do and goes down again.
    fn wait_for(&mut self, kernel: &mut impl Kernel, pass: &mut Pass, core: CoreId, patience: &mut Patience) -> bool {
        let Some(next_look) = patience.wait(pass.now, self.platform.counter_frequency) else {
            log::warn!("core {core} did not wake");
            if self.cores[core.index()] == Core::Released {
                self.cores[core.index()] = Core::OFF;
            }
            return false;
        };
        pass.look_again(next_look);
        pass.wanted.insert(core);
        match &mut self.cores[core.index()] {
            state @ Core::Off { .. } => {
                pass.has_asked = true;
                match POWER.release(kernel, core) {
                    true => *state = Core::Released,
                    false => pass.look_again(pass.now + RETRY_TICKS),
                }
            }
            state => state.hurry(),
        }
        true
    }

    /// Puts `id` on `core`, which is this one.
    fn claim(&mut self, kernel: &mut impl Kernel, id: VcpuId, core: CoreId) {
        self.vcpus[id.index()].patience = Patience::FULL;
        match self.vcpus[id.index()].life {
            Life::Booting => {
                log::info!("the guest starts at {:#x} on core {core}", self.platform.entry);
                VCPUS.start(kernel, id, Entry { address: self.platform.entry, argument: 0, big_endian: false });
                self.pass_boot_arguments(kernel);
            }
            Life::Starting(entry) => VCPUS.start(kernel, id, entry),
            _ => {
                VCPUS.pull(kernel, id);
                return self.cores[core.index()] = Core::Pulling;
            }
        }
        (self.vcpus[id.index()].life, self.cores[core.index()]) = (Life::On(core), Core::Holding);
    }

    pub(crate) fn pass_boot_arguments(&self, kernel: &mut impl Kernel) {
        const NO_MACHINE_TYPE: u32 = u32::MAX;
        VCPUS.write(kernel, GuestRegister(1), NO_MACHINE_TYPE);
        VCPUS.write(kernel, GuestRegister(2), self.platform.device_tree);
    }

    /// Gives `id` a spare in place of `core`, for good, if that cluster has one left.
    fn replace(&mut self, id: VcpuId, core: CoreId) -> Option<CoreId> {
        let spare = self.spares.iter().find(|spare| spare.cluster() == core.cluster())?;
        log::warn!("core {spare} takes its place");
        let vcpu = &mut self.vcpus[id.index()];
        (vcpu.cores[core.cluster().index()], vcpu.patience) = (spare, Patience::FULL);
        self.spares.remove(spare);
        Some(spare)
    }

    /// A vCPU that is running stays where it is. One that is starting tries its other core, if it has one.
    fn give_up(&mut self, id: VcpuId, core: CoreId) {
        let vcpu = &mut self.vcpus[id.index()];
        (vcpu.home, vcpu.patience) = (core.cluster().other(), Patience::FULL);
        if self.platform.mode == Mode::Mp && vcpu.life != Life::Booting {
            vcpu.life = Life::Off;
        }
    }

    /// Takes `core` a step towards reset, if nothing needs it.
    fn retire(&mut self, kernel: &mut impl Kernel, pass: &mut Pass, core: CoreId) {
        let state = self.cores[core.index()];
        let until = match state {
            Core::Fresh if !pass.wanted.contains(core) => 0,
            // Nothing times its wake any more, and it may be dead. If it does turn up, it goes down again.
            Core::Released if !pass.wanted.contains(core) => return self.cores[core.index()] = Core::OFF,
            Core::Off { flushing: true } if self.platform.polls_for_off() && !pass.wanted.contains(core) => {
                return match POWER.is_off(kernel, core) {
                    true => self.cores[core.index()] = Core::OFF,
                    false => pass.look_again(pass.now + POLL_TICKS),
                };
            }
            Core::Lingering { until } => {
                self.cores[core.index()] = Core::Delaying { until };
                self.trace(kernel, "Flush Delay Start");
                until
            }
            Core::Delaying { until } | Core::Spent { until } => until,
            _ => return,
        };
        if pass.now < until {
            pass.look_again(until);
        } else if core != pass.here {
            TIMER.notify_core(kernel, core);
        } else if self.may_leave(core, pass) {
            if matches!(self.cores[core.index()], Core::Delaying { .. }) {
                self.trace(kernel, "Flush Delay End");
            }
            self.cores[core.index()] = Core::Off { flushing: true };
            POWER.shutdown(kernel);
            // No event says when a core has reached reset.
            if pass.wanted.contains(core) {
                pass.look_again(pass.now + RETRY_TICKS);
            } else if self.platform.polls_for_off() {
                pass.look_again(pass.now + POLL_TICKS);
            }
        }
    }

    /// While a vCPU waits, some core must stay up to release its core and to watch the timer. If all that are up are
    /// spent, one stays that cannot come to be wanted itself, by a migration or because its twin is dead. There is one,
    /// as CPU_ON was called from another vCPU's core.
    fn may_leave(&self, core: CoreId, pass: &Pass) -> bool {
        let can_stay = |other, state: Core| state.is_up() && (state.is_in_use() || !self.serves_a_starting_vcpu(other));
        pass.wanted.is_empty() || self.cores().any(|(other, state)| other != core && can_stay(other, state))
    }

    fn serves_a_starting_vcpu(&self, core: CoreId) -> bool {
        self.vcpus.iter().any(|vcpu| matches!(vcpu.life, Life::Starting(_)) && vcpu.cores.contains(&core))
    }

    pub(crate) fn trace(&self, kernel: &mut impl Kernel, message: &str) {
        if self.platform.tracing {
            TRACE.event(kernel, message, 0);
        }
    }
}
