//! The counts for the report. The kernel keeps them, so they hold whichever services run and however often they restart.

use crate::partition;
use baton_hal::registers::now;
use core::fmt;
use ipc::{ClusterId, MAX_VCPUS, VcpuId};
use spin::mutex::SpinMutex;

#[derive(Clone, Copy)]
struct Stats {
    places: [Option<ClusterId>; MAX_VCPUS],
    /// How many vCPUs each cluster has.
    population: [u8; 2],
    /// The cluster that last had every running vCPU.
    home: Option<ClusterId>,
    /// Whether any vCPU has moved since then.
    stirred: bool,
    switches: u32,
    moves: u32,
    /// The ticks that vCPUs have spent on each cluster, summed over vCPUs, up to `as_of`.
    residency: [u64; 2],
    as_of: u64,
}

static STATS: SpinMutex<Stats> = SpinMutex::new(Stats {
    places: [None; MAX_VCPUS],
    population: [0; 2],
    home: None,
    stirred: false,
    switches: 0,
    moves: 0,
    residency: [0; 2],
    as_of: 0,
});

impl Stats {
    fn catch_up(&mut self) {
        let now = now();
        let elapsed = now.wrapping_sub(core::mem::replace(&mut self.as_of, now));
        for (ticks, vcpus) in self.residency.iter_mut().zip(self.population) {
            *ticks = ticks.wrapping_add(elapsed.wrapping_mul(vcpus.into()));
        }
    }

    /// A switch is complete when moves have brought every running vCPU from one cluster to the other.
    fn place(&mut self, vcpu: VcpuId, cluster: Option<ClusterId>) {
        self.catch_up();
        self.places[vcpu.index()] = cluster;
        self.population = ClusterId::ALL.map(|each| self.places.iter().filter(|&&at| at == Some(each)).count() as u8);
        let home = match self.population {
            [0, 0] => return,
            [_, 0] => ClusterId::Big,
            [0, _] => ClusterId::Little,
            _ => return,
        };
        if core::mem::take(&mut self.stirred) && self.home != Some(home) {
            self.switches = self.switches.wrapping_add(1);
        }
        self.home = Some(home);
    }
}

/// Notes that `vcpu` has started on `cluster`, or has stopped.
pub fn place(vcpu: VcpuId, cluster: Option<ClusterId>) {
    STATS.lock().place(vcpu, cluster);
}

/// Notes a hand-over. The guest is running again by now, and may even have turned the vCPU off.
pub fn moved(vcpu: VcpuId, from: ClusterId, to: ClusterId) {
    let mut stats = STATS.lock();
    stats.moves = stats.moves.wrapping_add(1);
    stats.stirred = true;
    if stats.places[vcpu.index()] == Some(from) {
        stats.place(vcpu, Some(to));
    }
}

/// Displays as the `@counts` record.
pub struct Counts;

impl fmt::Display for Counts {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut stats = *STATS.lock();
        stats.catch_up();
        write!(formatter, "@counts switches={} moves={}", stats.switches, stats.moves)?;
        for service in partition::all() {
            write!(formatter, " calls.{}={}", partition::name(service), partition::calls(service))?;
        }
        write!(formatter, " residency.big={} residency.little={}", stats.residency[0], stats.residency[1])
    }
}
