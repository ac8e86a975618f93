//! The cores' clocks, and the order in which cores run.
//!
//! The emulator has one thread, so the cores take short turns, and the one whose clock is furthest behind goes next.
//! Their clocks then differ by at most a turn. The *board's* time is the latest that anything has observed. Counters,
//! timers and changes of state all use that one, so no core sees time run backwards.

use crate::ledger::{Ledger, States};
use crate::machine::{Caches, Machine, Walk};
use crate::price::Prices;
use crate::report::{Joules, Shares, State, Window};
use crate::windows::OpenWindow;
use crate::{Activity, Cluster, Core, Parameters, Profile, Report, Time};

/// A guest that marks more windows than this has the later ones left out.
const MAX_WINDOWS: usize = 4096;
/// In the detailed model a turn ends after this long, however few instructions it has had.
const LONGEST_TURN: Time = Time::from_nanoseconds(2000);

/// A core's turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    /// Whose it is.
    pub core: Core,
    /// How many instructions would take it to the next timer, if none of them waited for anything.
    pub instructions: u64,
}

/// An instruction that ends a turn early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    /// WFI.
    ForInterrupt,
    /// WFE or YIELD. Nothing can change until another core has run, so it waits for that too.
    ForEvent,
}

#[derive(Clone, Copy, Default)]
struct Clock {
    time: Time,
    /// The time that it has been busy, each part multiplied by its MHz.
    cycles: Time,
}

/// Time and energy on a whole board.
pub struct Board {
    parameters: Parameters,
    machine: Option<Machine>,
    /// For each level of each cluster.
    prices: [Vec<Prices>; 2],
    now: Time,
    clocks: [Clock; Core::COUNT],
    /// When each cluster is up, if it is waking.
    ready: [Time; 2],
    states: States,
    ledger: Ledger,
    window: Option<OpenWindow>,
    windows: Vec<(Window, Shares)>,
}

impl Board {
    /// A board with so many cores in each cluster, all off, and each cluster at its top level.
    pub fn new(profile: Profile, cores: [u8; 2]) -> Self {
        Self::assemble(profile.into(), cores, None)
    }

    /// The same for a profile of either version. A detailed one has a [`Machine`], with these caches and tables.
    pub fn with_parameters(parameters: Parameters, cores: [u8; 2], caches: [Caches; 2], walk: Walk) -> Self {
        let machine = Machine::new(&parameters, caches, walk);
        Self::assemble(parameters, cores, machine)
    }

    fn assemble(parameters: Parameters, cores: [u8; 2], machine: Option<Machine>) -> Self {
        let profile = parameters.profile();
        let levels = |cluster| profile.cluster(cluster).levels.iter();
        let exists = |core: Core| core.number() < cores[core.cluster() as usize];
        Self {
            prices: Cluster::ALL.map(|it| levels(it).map(|level| Prices::new(profile, it, level)).collect()),
            now: Time::ZERO,
            clocks: Default::default(),
            ready: [Time::ZERO; 2],
            states: States {
                cores: std::array::from_fn(|slot| exists(Core::in_slot(slot)).then_some(State::Off)),
                clusters: [State::Off; 2],
                levels: Cluster::ALL.map(|cluster| levels(cluster).len() as u8 - 1),
            },
            ledger: Ledger::starting(Time::ZERO),
            window: None,
            windows: Vec::new(),
            machine,
            parameters,
        }
    }

    /// What follows the cores' instructions, if the profile is detailed. Once it has been given any, they alone say
    /// what a core is charged.
    #[inline]
    pub fn machine(&mut self) -> Option<&mut Machine> {
        self.machine.as_mut()
    }

    /// The board's time.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Chooses among the cores that `is_awake` says can run. If the timer that is due at `deadline` comes first, it
    /// moves the board's time there instead.
    pub fn next_turn(&mut self, is_awake: impl Fn(Core) -> bool, deadline: Time) -> Option<Turn> {
        for core in Core::all().filter(|&core| is_awake(core)) {
            if self.state(core) == State::Wfi {
                self.clocks[core.slot()].time = self.now;
                self.change(|states| states.cores[core.slot()] = Some(State::Busy));
            }
        }
        let first = Core::all().filter(|&core| is_awake(core)).min_by_key(|core| self.clocks[core.slot()].time);
        let Some(core) = first.filter(|core| self.clocks[core.slot()].time < deadline) else {
            self.now = self.now.max(deadline);
            return None;
        };
        self.observe(core);
        if self.state(core) == State::Waking {
            self.change(|states| {
                states.cores[core.slot()] = Some(State::Busy);
                states.clusters[core.cluster() as usize] = State::Wfi;
            });
        }
        let (time, mhz) = (self.clocks[core.slot()].time, self.mhz(core));
        let left = deadline - time;
        if let Some(machine) = &mut self.machine {
            machine.start_turn(core, time, mhz, left.min(LONGEST_TURN));
        }
        let instructions = left.0.div_ceil(self.prices(core).instruction.0.max(1));
        Some(Turn { core, instructions: instructions.try_into().unwrap_or(u64::MAX) })
    }

    /// Moves `core`'s clock on by what it has done since the last call.
    pub fn charge(&mut self, core: Core, activity: &Activity) {
        let (start, level, mhz) = (self.clocks[core.slot()].time, self.level(core) as u8, self.mhz(core));
        let cost = match self.machine.as_mut().filter(|machine| machine.has_started()) {
            Some(machine) => {
                let spent = machine.spent(core, mhz);
                let ledgers = self.window.iter_mut().map(|window| &mut window.ledger).chain([&mut self.ledger]);
                ledgers.for_each(|ledger| ledger.book_work(core.cluster(), level, &spent));
                spent.time
            }
            None => self.prices(core).of(activity),
        };
        self.spend(core, cost);
        if let Some(window) = self.window.as_mut().filter(|_| activity.guest_instructions > 0) {
            window.ran(core, mhz, start, start + cost);
        }
    }

    /// `core` reads the time, or does something that another could see. Returns the board's time.
    pub fn observe(&mut self, core: Core) -> Time {
        self.now = self.now.max(self.clocks[core.slot()].time);
        self.now
    }

    /// The cycles for which `core` has been busy. Its clock is gated in WFI.
    pub fn cycles(&self, core: Core) -> u64 {
        (self.clocks[core.slot()].cycles.0 / Time::from_nanoseconds(1000).0) as u64
    }

    /// `core` has run an instruction that waits.
    pub fn pause(&mut self, core: Core, pause: Pause) {
        match pause {
            Pause::ForInterrupt if self.state(core) == State::Busy => {
                self.observe(core);
                self.change(|states| states.cores[core.slot()] = Some(State::Wfi));
            }
            Pause::ForInterrupt => {}
            Pause::ForEvent => {
                let others = Core::all().filter(|&other| other != core && self.state(other) == State::Busy);
                let next = others.map(|other| self.clocks[other.slot()].time).min().unwrap_or(Time::ZERO);
                self.spend(core, (next - self.clocks[core.slot()].time).max(self.prices(core).wfe));
            }
        }
    }

    /// `core` is let out of reset. It runs once it, and its cluster, have had time to wake.
    pub fn release(&mut self, core: Core) {
        self.machine.iter_mut().for_each(|machine| machine.power(core, true));
        let (index, own) = (core.cluster() as usize, self.parameters.profile().cluster(core.cluster()));
        let after = |microseconds: f64| self.now + Time::nearest(microseconds * 1000.0);
        let was_off = self.states.clusters[index] == State::Off;
        if was_off {
            self.ready[index] = after(own.cluster_wake_us);
        }
        self.clocks[core.slot()].time = self.ready[index].max(after(own.core_wake_us));
        self.change(|states| {
            states.cores[core.slot()] = Some(State::Waking);
            if was_off {
                states.clusters[index] = State::Waking;
            }
        });
    }

    /// `core` goes into reset.
    pub fn core_off(&mut self, core: Core) {
        self.machine.iter_mut().for_each(|machine| machine.power(core, false));
        if self.state(core) == State::Busy {
            self.observe(core);
        }
        self.change(|states| states.cores[core.slot()] = Some(State::Off));
    }

    /// `cluster` goes into reset.
    pub fn cluster_off(&mut self, cluster: Cluster) {
        self.machine.iter_mut().for_each(|machine| machine.cluster_off(cluster));
        self.change(|states| states.clusters[cluster as usize] = State::Off);
    }

    /// A new level comes into force. One that the profile lacks is taken for the fastest.
    pub fn set_level(&mut self, cluster: Cluster, level: u8) {
        let fastest = self.prices[cluster as usize].len() as u8 - 1;
        self.change(|states| states.levels[cluster as usize] = level.min(fastest));
    }

    /// Starts a window, in place of any that has not ended.
    pub fn open_window(&mut self) {
        self.windows.extend(self.window.take().and_then(|window| window.closed(&self.parameters)));
        self.window = (self.windows.len() < MAX_WINDOWS).then(|| OpenWindow::new(self.now));
    }

    /// Ends the latest window, or moves its end to here, and keeps two numbers with it.
    pub fn close_window(&mut self, values: [u32; 2]) {
        self.change(|_| ());
        if let Some(window) = &mut self.window {
            window.close(values);
        }
    }

    /// All that has been used up to now.
    pub fn report(&mut self) -> Report {
        self.report_in_full().0
    }

    /// The same, and where the energy went if the profile is detailed.
    pub fn report_in_full(&mut self) -> (Report, Option<Joules>) {
        self.change(|_| ());
        let latest = self.window.as_ref().and_then(|window| window.closed(&self.parameters));
        let (windows, each) = self.windows.iter().cloned().chain(latest).unzip();
        let (total, shares) = self.ledger.usage(&self.parameters);
        let joules = self.parameters.is_detailed().then_some(Joules { total: shares, windows: each });
        (Report { profile: self.parameters.profile().name.clone(), total, windows }, joules)
    }

    fn state(&self, core: Core) -> State {
        self.states.cores[core.slot()].unwrap_or(State::Off)
    }

    fn level(&self, core: Core) -> usize {
        self.states.levels[core.cluster() as usize].into()
    }

    fn prices(&self, core: Core) -> &Prices {
        &self.prices[core.cluster() as usize][self.level(core)]
    }

    fn mhz(&self, core: Core) -> u32 {
        self.parameters.profile().cluster(core.cluster()).levels[self.level(core)].mhz
    }

    /// Keeps `core` busy for `time`.
    fn spend(&mut self, core: Core, time: Time) {
        let mhz = self.mhz(core);
        let clock = &mut self.clocks[core.slot()];
        clock.time += time;
        clock.cycles += time * mhz.into();
    }

    /// Books the time spent in the old states, and then changes them.
    fn change(&mut self, change: impl FnOnce(&mut States)) {
        self.ledger.book(&self.states, self.now);
        if let Some(window) = &mut self.window {
            window.ledger.book(&self.states, self.now);
        }
        change(&mut self.states);
    }
}
