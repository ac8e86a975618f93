//! What can happen in a state, and what must hold there.

use super::state::{Ask, Budget, Move, PATIENCE, State, TICK};
use crate::board::Power;
use crate::machine::{Machine, Step};
use ipc::abi::Operation;
use ipc::protocol::context::{Migration, Request};
use ipc::*;
use stateright::{Model, Property};
use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;

pub const ONE_CORE: &str = "a vCPU is on exactly one core";
pub const NO_WORK_CUT: &str = "no cluster loses power with work in it";
pub const TRUE_ANSWERS: &str = "every answer is true";
pub const REQUESTS_END: &str = "every request ends";

/// What a search covers.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub cores: [u8; 2],
    pub mode: Mode,
    pub boot_cluster: ClusterId,
    /// In ticks.
    pub flush_delay: u64,
    pub budget: Budget,
    /// The moves after which nothing more is asked and nothing more goes wrong, or 0 for no limit.
    pub depth: usize,
    pub planted: Option<Bug>,
}

/// Something wrong around the manager and the power service, for the check to find.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    KernelIgnores(Operation),
    ResetIsReportedEarly,
}

pub struct Search {
    bounds: Bounds,
    fingerprints: RandomState,
    /// The states from which every request is known to end.
    ending: Mutex<HashSet<u64>>,
}

impl Search {
    pub fn new(bounds: Bounds) -> Self {
        Self { bounds, fingerprints: RandomState::new(), ending: Mutex::default() }
    }

    /// With nothing more asked and nothing more going wrong, every order of steps must come to rest as was promised.
    /// This gives one that does not. Stateright's `eventually` is blind to cycles, and an endless retry is one.
    pub fn bad_ending(&self, state: &State) -> Option<Vec<Move>> {
        self.follow(state, &mut self.ending.lock().unwrap(), &mut Vec::new()).err()
    }

    fn follow(&self, state: &State, ending: &mut HashSet<u64>, path: &mut Vec<(u64, Move)>) -> Result<(), Vec<Move>> {
        let fingerprint = self.fingerprints.hash_one(state);
        let world = &state.machine.world;
        // What breaks another property is left for that one to report.
        if ending.contains(&fingerprint) || world.has_misplaced || world.board.has_cut_work {
            return Ok(());
        }
        let mut moves: Vec<_> = state.machine.steps().into_iter().map(Move::Step).collect();
        moves.extend((moves.is_empty() && (world.now + 1..u64::MAX).contains(&world.deadline)).then_some(Move::Tick));
        if path.iter().any(|&(earlier, _)| earlier == fingerprint) || moves.is_empty() && !is_as_promised(state) {
            return Err(path.iter().map(|&(_, taken)| taken).collect());
        }
        for next in moves {
            path.push((fingerprint, next));
            self.follow(&state.after(next, None), ending, path)?;
            path.pop();
        }
        ending.insert(fingerprint);
        Ok(())
    }

    fn moves(&self, state: &State) -> Vec<Move> {
        let (machine, world) = (&state.machine, &state.machine.world);
        let steps = machine.steps();
        let may_delay = state.left.delays > 0 && !steps.is_empty() && world.deadline != u64::MAX;
        let mut moves: Vec<_> = steps.iter().copied().map(Move::Step).collect();
        moves.extend(if steps.is_empty() { Some(Move::Tick) } else { may_delay.then_some(Move::Delay) });
        for step in steps {
            match step {
                // If the first core died, there would be nothing to check.
                Step::Arrive(core) if state.left.deaths > 0 && world.board.cores.contains(&Power::Up) => {
                    moves.push(Move::Die(core))
                }
                _ => {}
            }
        }
        // A timer, a policy's too, can fire on any core that is in its run loop.
        for (core, chores) in (0..MAX_CORES).map(CoreId::from_index).zip(world.cores) {
            if world.board.cores[core.index()] == Power::Up && chores.report.is_none() && !chores.stopping {
                moves.push(Move::StaleTimer(core));
                moves.extend(may_delay.then_some(Move::Stall(core)));
                moves.extend(ClusterId::ALL.map(|to| Move::Ask(core, Ask::Migrate(Migration::all(to)))));
            }
        }
        for caller in world.platform.vcpus().iter() {
            let Some(core) = machine.running_on(caller) else { continue };
            let mut ask = |ask| moves.push(Move::Ask(core, ask));
            ask(Ask::Settle);
            ask(Ask::Migrate(Migration::all(core.cluster().other()).holding_caller()));
            if state.on.iter().any(|vcpu| vcpu != caller) {
                ask(Ask::Off);
            }
            for vcpu in world.platform.vcpus().iter() {
                if let Some(from) = world.vcpus[vcpu.index()].status.core() {
                    ask(Ask::Migrate(Migration::default().with(vcpu, from.cluster().other()).holding_caller()));
                }
                if vcpu != caller {
                    ask(Ask::On(vcpu));
                }
            }
        }
        moves.retain(|next| !matches!(next, Move::Ask(..)) || state.left.requests != Some(0));
        moves
    }
}

/// At rest, the vCPUs that are on run where they should, all else is powered off, and new requests are taken.
fn is_as_promised(state: &State) -> bool {
    let (machine, world) = (&state.machine, &state.machine.world);
    let is_short_of_cores = |cluster: ClusterId| {
        let dead = world.board.dead.iter().filter(|core| core.cluster() == cluster).count();
        usize::from(world.platform.cores[cluster.index()]) - dead < world.platform.vcpu_count()
    };
    let vcpu_is_right = |vcpu: VcpuId| match (machine.running_on(vcpu), state.promised) {
        (None, _) => !state.on.contains(vcpu) && world.vcpus[vcpu.index()].status.core().is_none(),
        (Some(core), Some(promised))
            if world.platform.mode == Mode::Switch && !is_short_of_cores(core.cluster().other()) =>
        {
            state.on.contains(vcpu) && core.cluster() == promised[vcpu.index()]
        }
        (Some(_), _) => state.on.contains(vcpu),
    };
    let core_is_right = |core: CoreId| {
        let wanted = if world.vcpu_on(core).is_some() { Power::Up } else { Power::Reset };
        world.board.dead.contains(core) || world.board.cores[core.index()] == wanted
    };
    let cluster_is_right = |cluster: ClusterId| {
        world.board.held[cluster.index()] == world.board.cluster(cluster).all(|power| power == Power::Reset)
    };
    let takes_requests = |core| {
        let mut machine = machine.clone();
        let settled = matches!(machine.request(core, Request::Settle), Reply::Value(_));
        settled && machine.hvc_1(core) != Reply::Retry
    };
    world.platform.vcpus().iter().all(vcpu_is_right)
        && (0..MAX_CORES).map(CoreId::from_index).all(core_is_right)
        && ClusterId::ALL.into_iter().all(cluster_is_right)
        && state.on.iter().filter_map(|vcpu| machine.running_on(vcpu)).all(takes_requests)
}

impl Model for Search {
    type State = State;
    /// A move, and the place in it at which the manager faults.
    type Action = (Move, Option<u8>);

    fn init_states(&self) -> Vec<State> {
        let Bounds { cores, mode, boot_cluster, flush_delay, budget, planted, depth: _ } = self.bounds;
        let (flush_delay, counter_frequency) = (flush_delay * TICK, PATIENCE * TICK as u32);
        let platform = Platform { cores, mode, flush_delay, counter_frequency, boot_cluster, ..Platform::DEFAULT };
        let Machine { mut world, manager } = Machine::power_on(platform, Set::<CoreId>::EMPTY);
        match planted {
            Some(Bug::KernelIgnores(operation)) => world.ignored = Some(operation),
            Some(Bug::ResetIsReportedEarly) => world.board.reports_early = true,
            None => {}
        }
        vec![State {
            machine: Machine { world, manager },
            on: [VcpuId::BOOT].into_iter().collect(),
            promised: Some([boot_cluster; MAX_VCPUS]),
            has_answered_wrongly: false,
            has_restarted: false,
            left: budget,
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        for next in self.moves(state) {
            actions.push((next, None));
            if state.left.faults > 0 {
                let mut state = state.clone();
                let points = state.begin(next).map_or(0, |(core, event)| state.machine.fault_points(core, event));
                actions.extend((0..points).map(|point| (next, Some(point))));
            }
        }
    }

    fn next_state(&self, state: &State, (next, fault): Self::Action) -> Option<State> {
        Some(state.after(next, fault))
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::<Self>::always(ONE_CORE, |_, state| !state.machine.world.has_misplaced),
            Property::<Self>::always(NO_WORK_CUT, |_, state| !state.machine.world.board.has_cut_work),
            Property::<Self>::always(TRUE_ANSWERS, |_, state| !state.has_answered_wrongly),
            Property::<Self>::always(REQUESTS_END, |search, state| search.bad_ending(state).is_none()),
        ]
    }
}
