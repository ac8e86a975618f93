//! Set/way operations reach only this core's caches, and a guest that sweeps expects to have reached all its data.
//!
//! After a move, some of that is in the caches that it left, or has been snooped into lines that it had swept already.
//! So its first operation on a new core waits for the old core to flush, and then cleans all of this one's caches.
//! And while both clusters run, the one L2 that it is shown is really two. So the one operation on L2's first line,
//! which every sweep has, waits for the other cluster to clean its own.
//!
//! A sweep of L2 is tens of thousands of operations, so the kernel is given a map to serve the rest by. A vCPU that is
//! the only one, on the kind of core that it is shown, needs none of this, and its operations do not trap.

use crate::{CACHE, CONTEXT, TIMER, Virtualisor, set_way};
use baton_hal::LineMap;
use ipc::protocol::context::Request;
use ipc::state::Tape;
use ipc::{CoreId, Kernel, MAX_VCPUS, Reply, Set, VcpuId};

const L2: u32 = 1;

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
        let (Some(shown), Some(real)) = (self.shown(), &self.surveys[here.cluster().index()]) else {
            return Reply::Refuse;
        };
        let (levels, is_l2) = (real.data.len() as u32, set_way::level(operand) == L2 as usize);
        let l2 = match (&shown.data[..], &real.data[..]) {
            ([_, shown], [_, real]) => LineMap::between(L2, *shown, *real),
            _ => None,
        };
        let arrived = self.sweeps.arrivals.contains(here);
        // With a map, the kernel passes on only the first of L2's operations and the one on its first line.
        if !(arrived || is_l2 && (l2.is_some() || shown.cache(L2 << 1).way_and_set(operand) == Some((0, 0)))) {
            set_way::map(&shown.data, &real.data, operand, |line| CACHE.clean_line(kernel, line));
            return Reply::Done;
        }

        let Some(running) = self.others_are_clean(kernel, here, vcpu) else { return Reply::Retry };
        match (arrived, l2, self.shown().zip(self.surveys[here.cluster().index()].as_ref())) {
            (false, Some(l2), _) => l2.for_each(operand, |line| CACHE.clean_line(kernel, line)),
            (false, None, Some((shown, real))) => {
                set_way::map(&shown.data, &real.data, operand, |line| CACHE.clean_line(kernel, line))
            }
            _ => (0..levels).for_each(|level| CACHE.clean_level(kernel, level)),
        }
        if let Some(l2) = l2 {
            // Only a service on this core can wake another, and that brings the traps back.
            let is_alone = running.iter().eq([here]);
            CACHE.map_lines(kernel, l2.last_lines(), is_alone && here.cluster() == self.platform.target);
        }
        self.sweeps.arrivals.remove(here);
        Reply::Done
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
