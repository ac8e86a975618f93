//! Requests to move vCPUs. One round of moves runs at a time. A request that the round already satisfies joins it, and
//! any other is told to try again, so there is no queue to overflow and no request is half served.

use crate::patience::Patience;
use crate::state::{Core, Life};
use crate::{ContextManager, POWER, TIMER, VCPUS};
use ipc::protocol::context::Migration;
use ipc::{CoreId, Kernel, Mode, Origin, Reply, Set, VcpuId};

/// The migration under way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Round {
    migration: Migration,
    /// The vCPUs that are held until it is over.
    pub waiters: Set<VcpuId>,
}

impl Round {
    pub fn carry(&mut self, tape: &mut ipc::state::Tape) {
        tape.carry(&mut self.migration);
        tape.carry(&mut self.waiters);
    }
}

impl ContextManager {
    #[inline(never)]
    pub(crate) fn migrate(&mut self, kernel: &mut impl Kernel, origin: Origin, migration: Migration) -> Reply {
        if self.platform.mode != Mode::Switch {
            return Reply::Refuse;
        }
        let now = TIMER.now(kernel);
        let moves = || self.platform.vcpus().iter().filter_map(|vcpu| Some((vcpu, migration.destination(vcpu)?)));
        let mut round = match self.round {
            Some(round) if moves().all(|(vcpu, to)| round.migration.destination(vcpu) == Some(to)) => round,
            None if now >= self.quiet_until && self.vcpus[VcpuId::BOOT.index()].life != Life::Booting => {
                let mut is_change = false;
                for (vcpu, to) in moves() {
                    if self.vcpus[vcpu.index()].home != to {
                        // Time spent waiting for its other core does not count against this one.
                        self.vcpus[vcpu.index()].patience = Patience::FULL;
                    }
                    is_change |= core::mem::replace(&mut self.vcpus[vcpu.index()].home, to) != to;
                }
                self.switches = self.switches.wrapping_add(is_change.into());
                self.trace(kernel, "Switch Start");
                Round { migration, waiters: Set::<VcpuId>::EMPTY }
            }
            _ => return Reply::Retry,
        };
        if let Some(caller) = origin.vcpu()
            && migration.holds_caller()
            && VCPUS.try_hold(kernel, caller)
        {
            round.waiters.insert(caller);
        }
        self.round = Some(round);
        self.reconcile(kernel, origin.core, now);
        Reply::Done
    }

    /// Ends the round once every running vCPU has moved, or has been given up on.
    pub(crate) fn finish_round(&mut self, kernel: &mut impl Kernel) {
        let Some(round) = self.round else { return };
        let is_moving = |vcpu: &crate::Vcpu| matches!(vcpu.life, Life::On(core) if core.cluster() != vcpu.home);
        if !self.vcpus.iter().any(is_moving) {
            self.round = None;
            self.trace(kernel, "Switch End");
            round.waiters.iter().for_each(|waiter| VCPUS.resume(kernel, waiter));
        }
    }

    #[inline(never)]
    pub(crate) fn settle(&mut self, kernel: &mut impl Kernel, here: CoreId) -> Reply {
        /// The caller tries again far sooner than this, unless it has died.
        const QUIET_FRACTION_OF_A_SECOND: u32 = 32;
        for (index, state) in self.cores.iter_mut().enumerate() {
            state.hurry();
            if *state == (Core::Off { flushing: true }) && POWER.is_off(kernel, CoreId::from_index(index)) {
                *state = Core::OFF;
            }
        }
        if self.cores.iter().all(|state| [Core::OFF, Core::Holding].contains(state)) {
            self.quiet_until = 0;
            let holding: Set<CoreId> = self.cores().filter(|(_, state)| state.is_up()).map(|(core, _)| core).collect();
            return Reply::Value(holding.bits().into());
        }
        let now = TIMER.now(kernel);
        self.quiet_until = now + u64::from(self.platform.counter_frequency / QUIET_FRACTION_OF_A_SECOND);
        self.reconcile(kernel, here, now);
        Reply::Retry
    }
}
