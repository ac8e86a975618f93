//! When each operation of one core issues and retires.
//!
//! Nothing is stepped a cycle at a time. Operations come in program order, and each gets the earliest time that its
//! operands, its unit and the room in the pipeline allow.

use super::block::{Kind, Operation, Unit};
use super::bookings::Bookings;
use super::clock::{CYCLE, Tick, ticks};
use super::memory::Memory;
use super::{Addresses, MAX_BLOCK};
use crate::Core;
use crate::profile::ClusterProfile;
use crate::profile::mechanisms::{CoreDesign, Issue, MAX_QUEUE, MAX_WINDOW};

/// Recent stores that a load may take its value from.
const FORWARDS: usize = 64;

#[derive(Clone, Copy)]
struct UnitState {
    /// In order, when it can take another.
    free: Tick,
    /// How many operations it has had, and when the latest issued.
    count: usize,
    issues: [Tick; MAX_QUEUE],
    /// Out of order, when it is taken.
    bookings: Bookings,
}

/// What changes with every operation.
#[derive(Clone, Copy, Default)]
struct Progress {
    /// When the next operation can enter.
    front: Tick,
    /// In order, when the last one issued if another can still join it, and otherwise the same as `front`.
    pairing: Tick,
    /// When the last one's result is ready.
    result: Tick,
    /// When all so far have retired.
    retired: Tick,
    count: usize,
    /// Out of order, when the addresses of all stores so far are known. No load passes a store before that.
    store_addresses: Tick,
}

pub(super) struct Pipeline {
    progress: Progress,
    /// When each register has its value.
    ready: [Tick; 256],
    units: [UnitState; Unit::COUNT],
    retirements: [Tick; MAX_WINDOW],
    /// The address of each, and when it issued.
    stores: [(u32, Tick); FORWARDS],
    issue: Issue,
    window: usize,
    taken: Tick,
    mispredict: Tick,
    exception: Tick,
    barrier: Tick,
    system_write: Tick,
}

impl Pipeline {
    pub fn new(cluster: &ClusterProfile, design: &CoreDesign) -> Self {
        Self {
            progress: Progress::default(),
            ready: [0; _],
            units: [UnitState { free: 0, count: 0, issues: [0; _], bookings: Bookings::default() }; _],
            retirements: [0; _],
            stores: [(0, 0); _],
            issue: design.issue,
            window: design.window,
            taken: ticks(design.taken_cycles),
            mispredict: ticks(design.mispredict_cycles),
            exception: ticks(cluster.exception_cycles),
            barrier: ticks(cluster.barrier_cycles),
            system_write: ticks(cluster.cp15_write_cycles),
        }
    }

    /// The core's time.
    pub fn retired(&self) -> Tick {
        self.progress.retired
    }

    pub fn front(&self) -> Tick {
        self.progress.front
    }

    /// How many floating-point and vector operations it has run.
    pub fn vector_operations(&self) -> u64 {
        (self.units[Unit::Vector as usize].count + self.units[Unit::Divider as usize].count) as u64
    }

    /// Nothing more enters before `tick`.
    #[inline]
    pub fn hold_until(&mut self, tick: Tick) {
        if tick > self.progress.front {
            (self.progress.front, self.progress.pairing) = (tick, tick);
        }
    }

    /// The last operation was a branch that was foreseen, and taken. A cycle's fetch ends at it.
    #[inline]
    pub fn take_branch(&mut self) {
        self.hold_until(self.progress.front.next_multiple_of(CYCLE) + self.taken);
    }

    /// The last operation was a branch that was not foreseen.
    pub fn mispredict(&mut self) {
        self.hold_until(self.progress.result + self.mispredict);
    }

    /// An exception, or a return from one.
    pub fn change_level(&mut self) {
        self.progress.retired = self.progress.retired.max(self.progress.front) + self.exception;
        self.hold_until(self.progress.retired);
    }

    #[inline]
    pub fn run(&mut self, core: Core, operations: &[Operation], addresses: &Addresses, memory: &mut Memory) {
        match self.issue {
            Issue::InOrder { .. } => self.run_as::<true>(core, operations, addresses, memory),
            Issue::OutOfOrder { .. } => self.run_as::<false>(core, operations, addresses, memory),
        }
    }

    #[inline]
    fn run_as<const IN_ORDER: bool>(
        &mut self,
        core: Core,
        operations: &[Operation],
        addresses: &Addresses,
        memory: &mut Memory,
    ) {
        let mut now = self.progress;
        for operation in operations {
            let [first, second, third, last] = operation.sources.map(|source| self.ready[usize::from(source)]);
            let address_ready = first.max(second) + Tick::from(operation.early);
            let operands = address_ready.max(third).max(last.saturating_sub(operation.slack.into()));
            let room = self.retirements[now.count.wrapping_sub(self.window) % MAX_WINDOW];
            let unit = &mut self.units[operation.unit as usize];
            let issue = if IN_ORDER {
                now.issue_in_order(operation, unit, operands.max(room))
            } else {
                now.issue_out_of_order(operation, unit, operands, room)
            };
            unit.count += 1;

            let mut done = issue;
            if operation.kind != Kind::Compute {
                self.ready[usize::from(operation.base)] =
                    if IN_ORDER { issue } else { address_ready.max(now.front / CYCLE * CYCLE) + CYCLE };
                // No address was noted if the instruction failed its condition.
                let noted = addresses[usize::from(operation.instruction) % MAX_BLOCK];
                let (address, bytes) = (noted.wrapping_add(operation.offset.into()), operation.bytes.into());
                let store = &mut self.stores[address as usize / 4 % FORWARDS];
                match operation.kind {
                    Kind::Synchronize | Kind::Barrier | Kind::SystemWrite => {
                        let stores = if operation.kind == Kind::Barrier { memory.drained(core) } else { 0 };
                        let cost = if operation.kind == Kind::SystemWrite { self.system_write } else { self.barrier };
                        done = issue.max(now.retired).max(stores) + cost;
                        (now.front, now.pairing) = (done, done);
                    }
                    _ if noted == 0 => {}
                    Kind::Load => {
                        let forwarded = if !IN_ORDER && store.0 == address { store.1 + CYCLE } else { 0 };
                        done = memory.load(core, address, bytes, issue.max(now.store_addresses)).max(forwarded);
                    }
                    Kind::Store => {
                        if !IN_ORDER {
                            *store = (address, issue);
                            now.store_addresses = now.store_addresses.max(address_ready);
                        }
                        done = memory.store(core, address, bytes, issue);
                    }
                    _ => done = memory.preload(core, address, issue),
                }
            }

            now.result = done + Tick::from(operation.latency);
            operation.results.iter().for_each(|&result| self.ready[usize::from(result)] = now.result);
            // In order, only a wait for memory holds up an operation that does not use the result.
            now.retired = now.retired.max(if IN_ORDER { done } else { now.result });
            self.retirements[now.count % MAX_WINDOW] = now.retired;
            now.count += 1;
        }
        self.progress = now;
    }
}

impl Progress {
    #[inline]
    fn issue_in_order(&mut self, operation: &Operation, unit: &mut UnitState, ready: Tick) -> Tick {
        let issue = ready.max(unit.free).max(if operation.follows { self.pairing } else { self.front });
        let is_first_of_its_cycle = issue >= self.front;
        self.front = self.front.max(issue + Tick::from(operation.step));
        self.pairing = if is_first_of_its_cycle && operation.leads { issue } else { self.front };
        unit.free = issue + Tick::from(operation.busy);
        issue
    }

    /// An operation enters once the window and its unit's queue have room, and then waits there for its operands.
    #[inline]
    fn issue_out_of_order(&mut self, operation: &Operation, unit: &mut UnitState, operands: Tick, room: Tick) -> Tick {
        let entry = self.front.max(room).max(unit.issues[unit.count.wrapping_sub(operation.queue.into()) % MAX_QUEUE]);
        self.front = entry + Tick::from(operation.step);
        let issue = unit.bookings.book(entry.max(operands), operation.busy.into());
        unit.issues[unit.count % MAX_QUEUE] = issue;
        issue
    }
}
