//! A state of the search: the machine, what it has promised the guest, and what may still go wrong.

use crate::kernel::World;
use crate::machine::{AFFINITY_INFO, CPU_OFF, CPU_ON, Machine, RAM, Step, call, psci};
use arrayvec::ArrayVec;
use ipc::protocol::context::{Migration, Request};
use ipc::*;
use std::hash::{Hash, Hasher};

/// The manager's wait before it tries the power service again. Every other wait is made a multiple of it.
pub const TICK: u64 = 8192;
/// The ticks in a second, which is how long it waits for a core.
pub const PATIENCE: u32 = 8;

/// What the guest or a policy can ask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ask {
    On(VcpuId),
    Off,
    Migrate(Migration),
    Settle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    Step(Step),
    Ask(CoreId, Ask),
    /// A timer event that was on its way when another core moved the deadline.
    StaleTimer(CoreId),
    /// A core on its way up stops, for good.
    Die(CoreId),
    /// Time passes, with nothing ready to happen.
    Tick,
    /// Time passes although something is ready.
    Delay,
    /// This core serves the timer while all others stand still, for as long as the manager would wait for one.
    Stall(CoreId),
}

/// How often each thing may happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Budget {
    /// A request that changes something. `None` is no limit.
    pub requests: Option<u8>,
    /// A [`Move::Delay`] or a [`Move::Stall`].
    pub delays: u8,
    /// A core fails to wake.
    pub deaths: u8,
    /// The manager faults and is restarted.
    pub faults: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct State {
    pub machine: Machine,
    /// The vCPUs that the guest has been told are on, or coming on.
    pub on: Set<VcpuId>,
    /// Where each vCPU was last promised to go, unless there has been a stall.
    pub promised: Option<[ClusterId; MAX_VCPUS]>,
    pub has_answered_wrongly: bool,
    pub has_restarted: bool,
    pub left: Budget,
}

impl State {
    /// Does all of `next` that comes before the manager, and gives the event that it is to get, if any.
    pub fn begin(&mut self, next: Move) -> Option<(CoreId, Event)> {
        match next {
            Move::Step(step) => return self.machine.begin(step),
            Move::Ask(core, Ask::On(vcpu)) => return Some((core, psci([CPU_ON, vcpu.index() as u32, RAM, 0]))),
            Move::Ask(core, Ask::Off) => return Some((core, psci([CPU_OFF, 0, 0, 0]))),
            Move::Ask(core, Ask::Migrate(migration)) => return Some((core, call(Request::Migrate(migration)))),
            Move::Ask(core, Ask::Settle) => return Some((core, call(Request::Settle))),
            Move::StaleTimer(core) => return Some((core, Event::Timer)),
            Move::Die(core) => {
                self.machine.world.board.dead.insert(core);
                self.left.deaths -= 1;
            }
            Move::Tick => self.machine.world.now += TICK,
            Move::Delay => {
                self.machine.world.now += TICK;
                self.left.delays -= 1;
            }
            Move::Stall(core) => {
                for _ in 0..PATIENCE {
                    self.machine.world.now += TICK;
                    self.machine.send(core, Event::Timer);
                }
                (self.promised, self.left.delays) = (None, self.left.delays - 1);
            }
        }
        None
    }

    /// The state after `next`, in which the manager faults at the place `fault`.
    pub fn after(&self, next: Move, fault: Option<u8>) -> Self {
        let mut state = self.clone();
        if let Some((core, event)) = state.begin(next) {
            state.deliver(next, core, event, fault);
        }
        if matches!(next, Move::Ask(..)) && state.machine.manager != self.machine.manager {
            state.left.requests = self.left.requests.map(|left| left - 1);
        }
        if state.machine.world.platform.mode == Mode::Mp {
            state.excuse_failed_starts();
        }
        state
    }

    /// With no second core to try, a vCPU whose core is dead or too late may go back to being off.
    fn excuse_failed_starts(&mut self) {
        const OFF: Reply = Reply::Value(1);
        let Machine { world, manager } = &mut self.machine;
        for vcpu in self.on.iter() {
            let core = world.platform.core_for(vcpu, ClusterId::Big);
            let (origin, question) = (Origin::new(core, Some(vcpu)), psci([AFFINITY_INFO, vcpu.index() as u32, 0, 0]));
            let has_excuse = self.promised.is_none() || world.board.dead.contains(core);
            if has_excuse && manager.handle(world, origin, question) == OFF {
                self.on.remove(vcpu);
            }
        }
    }

    fn deliver(&mut self, next: Move, core: CoreId, event: Event, fault: Option<u8>) {
        let reply = match fault {
            None => self.machine.send(core, event),
            Some(point) => self.machine.send_with_fault(core, event, point).expect("the places were counted"),
        };
        self.left.faults -= u8::from(fault.is_some());
        self.has_restarted |= fault.is_some();
        if let Move::Ask(_, ask) = next {
            self.note(core, ask, reply);
        }
    }

    /// Keeps what `reply` promises, and checks what it claims.
    fn note(&mut self, core: CoreId, ask: Ask, reply: Reply) {
        let world = &self.machine.world;
        match (ask, reply) {
            (Ask::On(vcpu), Reply::Value(0)) => {
                // After a restart the manager cannot tell a second call for a starting vCPU from a repeat of the first.
                let is_excused = self.has_restarted && world.vcpus[vcpu.index()].status.core().is_none();
                self.has_answered_wrongly |= self.on.contains(vcpu) && !is_excused;
                self.on.insert(vcpu);
            }
            // ON_PENDING means that an earlier call will bring it on.
            (Ask::On(vcpu), Reply::Value(code)) if code as i32 == -5 => {
                self.has_answered_wrongly |= !self.on.contains(vcpu)
            }
            (Ask::Off, _) => _ = self.on.remove(world.vcpu_on(core).expect("a vCPU asked")),
            (Ask::Migrate(migration), Reply::Done) => {
                for (promised, vcpu) in self.promised.iter_mut().flatten().zip(world.platform.vcpus().iter()) {
                    *promised = migration.destination(vcpu).unwrap_or(*promised);
                }
            }
            // A sweep relies on this: no cache that has held the guest's data is still to be flushed.
            (Ask::Settle, Reply::Value(named)) => {
                let unnamed = (0..MAX_CORES).filter(|index| named & 1 << index == 0);
                self.has_answered_wrongly |= unnamed.into_iter().any(|index| world.cores[index].claimed);
            }
            _ => {}
        }
    }
}

/// Two states are the same if they differ only in when they are. That is what makes their number finite.
impl Hash for State {
    fn hash<H: Hasher>(&self, inner: &mut H) {
        let Self { machine: Machine { world, manager }, on, promised, has_answered_wrongly, has_restarted, left } =
            self;
        let World { board, power, cores, vcpus, now, deadline, has_misplaced, platform: _, ignored: _, here: _ } =
            world;
        let hasher = &mut Packer { bytes: ArrayVec::new(), now: *now };
        (manager, board, power, cores, vcpus, deadline, has_misplaced).hash(hasher);
        (on, promised, has_answered_wrongly, has_restarted, left).hash(hasher);
        inner.write(&hasher.bytes);
    }
}

/// Packs a state into few bytes, as a real hasher is slow with many small writes.
struct Packer {
    bytes: ArrayVec<u8, 512>,
    now: u64,
}

impl Hasher for Packer {
    /// Each is a reading of the counter, of which only how far ahead it is matters.
    fn write_u64(&mut self, time: u64) {
        let ahead = if time == u64::MAX { u8::MAX.into() } else { time.saturating_sub(self.now).div_ceil(TICK) };
        self.write_usize(ahead as usize);
    }

    fn write_usize(&mut self, value: usize) {
        self.bytes.push(value.try_into().expect("lengths, variants and waits are small"));
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.bytes.try_extend_from_slice(bytes).expect("a state is small");
    }

    fn finish(&self) -> u64 {
        unreachable!("the real hasher does this")
    }
}
