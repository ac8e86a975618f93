//! The counts for the report. The kernel keeps them, so they hold whichever services run and however often they restart.
//! The boot tables say what counts as a switch.

use crate::arch::sync::{AtomicU32, Mutex};
use crate::manifest::{self, tables};
use baton_hal::registers::now;
use baton_tables::{MAX_SERVICES, Owner};
use core::fmt;
use core::sync::atomic::Ordering::Relaxed;
use ipc::{ClusterId, MAX_VCPUS, VcpuId};

/// Displays as the `@counts` record.
pub struct Stats {
    /// How many events each service has had. Written under its lock, and read without, even while it hangs.
    calls: [AtomicU32; MAX_SERVICES],
    placement: Mutex<Placement>,
}

/// Where the vCPUs are, and have been.
#[derive(Clone, Copy)]
struct Placement {
    places: [Option<ClusterId>; MAX_VCPUS],
    /// The state of the tables' tally of switches.
    tally: u8,
    switches: u32,
    moves: u32,
    /// The ticks that vCPUs have spent on each cluster, summed over vCPUs, up to `as_of`.
    residency: [u64; 2],
    as_of: u64,
}

impl Stats {
    pub const fn new() -> Self {
        let placement = Placement { places: [None; _], tally: 0, switches: 0, moves: 0, residency: [0; _], as_of: 0 };
        Self { calls: [const { AtomicU32::new(0) }; _], placement: Mutex::new(placement) }
    }

    /// Notes an event for `service`, whose lock is held.
    pub fn count_call(&self, service: Owner) {
        let calls = &self.calls[manifest::index(service)];
        calls.store(calls.load(Relaxed).wrapping_add(1), Relaxed);
    }

    /// Notes that `vcpu` has started on `cluster`, or has stopped.
    pub fn place(&self, vcpu: VcpuId, cluster: Option<ClusterId>) {
        let mut placement = self.placement.lock();
        placement.place(vcpu, cluster);
        placement.step_tally(false);
    }

    /// Notes a hand-over. The guest is running again by now, and may even have turned the vCPU off.
    pub fn moved(&self, vcpu: VcpuId, from: ClusterId, to: ClusterId) {
        let mut placement = self.placement.lock();
        placement.moves = placement.moves.wrapping_add(1);
        if placement.places[vcpu.index()] == Some(from) {
            placement.place(vcpu, Some(to));
        }
        placement.step_tally(true);
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut placement = *self.placement.lock();
        placement.catch_up();
        let Placement { switches, moves, residency: [big, little], .. } = placement;
        write!(formatter, "@counts switches={switches} moves={moves}")?;
        for (service, calls) in manifest::services().zip(&self.calls) {
            write!(formatter, " calls.{}={}", manifest::name(service), calls.load(Relaxed))?;
        }
        write!(formatter, " residency.big={big} residency.little={little}")
    }
}

impl Placement {
    fn catch_up(&mut self) {
        let now = now();
        let elapsed = now.wrapping_sub(core::mem::replace(&mut self.as_of, now));
        for cluster in self.places.into_iter().flatten() {
            self.residency[cluster.index()] = self.residency[cluster.index()].wrapping_add(elapsed);
        }
    }

    fn place(&mut self, vcpu: VcpuId, cluster: Option<ClusterId>) {
        self.catch_up();
        self.places[vcpu.index()] = cluster;
    }

    fn step_tally(&mut self, is_a_move: bool) {
        let occupied = ClusterId::ALL.map(|cluster| self.places.contains(&Some(cluster)));
        let step = tables().switches.step(self.tally, is_a_move, occupied);
        self.tally = step.next;
        self.switches = self.switches.wrapping_add(step.counts.into());
    }
}
