//! Set/way operations reach only this core's caches, and a guest that sweeps expects to have reached all its data.
//!
//! After a move, some of that is in the caches that it left, or has been snooped into lines that it had swept already.
//! So its first operation on a new core waits for the old core to flush, and then cleans all of this one's caches.
//! And while both clusters run, the one L2 that it is shown is really two. So the one operation on L2's first line,
//! which every sweep has, waits for the other cluster to clean its own.
//!
//! A sweep is tens of thousands of operations, so the kernel is given a map to serve the rest by. A vCPU that is
//! the only one, on the kind of core that it is shown, needs none of this, and its operations do not trap.

use crate::{CACHE, CONTEXT, TIMER, Virtualisor, set_way};
use baton_hal::{Geometry, LineMap};
use ipc::protocol::context::Request;
use ipc::state::Tape;
use ipc::{CoreId, Kernel, MAX_VCPUS, Reply, Set, VcpuId};

const L2: usize = 1;

/// What is owed to sweeps that may be under way.
#[derive(Default)]
pub struct Sweeps {
    /// The cores whose vCPU has not swept since it moved there.
    arrivals: Set<CoreId>,
    /// The vCPUs that are waiting for each cluster to clean its L2.
    waiting: [Set<VcpuId>; 2],
    /// The cluster that each vCPU has asked, until it has seen the answer.
    asked: [Option<ipc::ClusterId>; MAX_VCPUS],
}

impl Sweeps {
    pub fn expect_arrival(&mut self, core: CoreId) {
        self.arrivals.insert(core);
    }

    pub fn carry(&mut self, tape: &mut Tape) {
        tape.carry(&mut self.arrivals);
        tape.carry(&mut self.waiting);
        for asked in &mut self.asked {
            *asked = ipc::ClusterId::ALL.get(tape.word(asked.map_or(u32::MAX, |it| it as u32)) as usize).copied();
        }
    }

    /// A vCPU that starts has left nothing anywhere.
    pub fn started(&mut self, core: CoreId, vcpu: VcpuId) {
        self.arrivals.remove(core);
        self.asked[vcpu.index()] = None;
    }
}

impl Virtualisor {
    /// Every kind of operation cleans and invalidates, so a guest's invalidation cannot discard the firmware's data.
    #[inline(never)]
    pub(crate) fn clean_by_set_way(
        &mut self,
        kernel: &mut impl Kernel,
        here: CoreId,
        vcpu: VcpuId,
        operand: u32,
    ) -> Reply {
        let (level, arrived) = (set_way::level(operand), self.sweeps.arrivals.contains(here));
        let Some((shown, real)) = self.caches(here) else { return Reply::Refuse };
        let pair = shown.get(level).zip(real.get(level)).filter(|_| (shown.len(), real.len()) == (2, 2));
        let lines = pair.and_then(|(&shown, &real)| LineMap::between(level as u32, shown, real));
        // With a map, the kernel passes on only the first operation, and the one on the first line.
        let is_first = lines.is_some() || shown.get(level).is_some_and(|it| it.way_and_set(operand) == Some((0, 0)));

        let mut untrapped = false;
        if arrived || (level == L2 && is_first) {
            let Some(running) = self.others_are_clean(kernel, here, vcpu) else { return Reply::Retry };
            // Only a service on this core can then wake another, and that brings the traps back.
            untrapped = running.iter().eq([here]) && here.cluster() == self.platform.target;
        }
        let Some((shown, real)) = self.caches(here) else { return Reply::Refuse };
        match lines {
            _ if arrived => (0..real.len() as u32).for_each(|level| CACHE.clean_level(kernel, level)),
            Some(lines) => lines.for_each(operand, |line| CACHE.clean_line(kernel, line)),
            None => set_way::map(shown, real, operand, |line| CACHE.clean_line(kernel, line)),
        }
        lines.inspect(|lines| CACHE.map_lines(kernel, lines.last_lines(), untrapped));
        self.sweeps.arrivals.remove(here);
        Reply::Done
    }

    /// The data caches that the guest is shown, and those of `core`.
    fn caches(&self, core: CoreId) -> Option<(&[Geometry], &[Geometry])> {
        Some((&self.shown()?.data, &self.surveys[core.cluster().index()].as_ref()?.data))
    }

    /// The cores that are up, once those that are going down have flushed and the other cluster has cleaned its L2.
    fn others_are_clean(&mut self, kernel: &mut impl Kernel, here: CoreId, vcpu: VcpuId) -> Option<Set<CoreId>> {
        let running = match CONTEXT.call(kernel, Request::Settle) {
            Reply::Retry => return None,
            Reply::Value(cores) => Set::<CoreId>::from_bits(cores as u8),
            _ => Set::<CoreId>::EMPTY,
        };
        let other = here.cluster().other();
        let (asked, waiting) = (&mut self.sweeps.asked[vcpu.index()], &mut self.sweeps.waiting[other.index()]);
        match running.iter().find(|core| core.cluster() == other) {
            Some(helper) if *asked != Some(other) || waiting.contains(vcpu) => {
                *asked = Some(other);
                waiting.insert(vcpu);
                TIMER.notify_core(kernel, helper);
                None
            }
            _ => {
                *asked = None;
                Some(running)
            }
        }
    }

    pub(crate) fn clean_for_others(&mut self, kernel: &mut impl Kernel, here: CoreId) -> Reply {
        let cluster = here.cluster().index();
        let levels = self.surveys[cluster].as_ref().map_or(0, |survey| survey.data.len() as u32);
        if !self.sweeps.waiting[cluster].is_empty() {
            (0..levels).for_each(|level| CACHE.clean_level(kernel, level));
            self.sweeps.waiting[cluster] = Set::<VcpuId>::EMPTY;
        }
        Reply::Done
    }
}
