//! Lets the guest's own cpufreq governors drive the switch.
//!
//! Each vCPU is shown a clock of its own, whose rates are one ladder: LITTLE's levels, and above them big's. Setting a
//! rate moves the vCPU to that step's cluster, and each cluster runs at the fastest level that any of its vCPUs wants.
//! The clocks are oscillators on a Versatile Express configuration bus, because stock kernels have that driver built in.

use crate::interface::Interface;
pub use crate::released::{Ladder, ladder};
use arrayvec::ArrayVec;
use ipc::protocol::context::Migration;
use ipc::state::Tape;
use ipc::{Access, ClusterId, Event, Handle, Kernel, Level, MAX_VCPUS, Rating, Reply, Set, VcpuId, kind};

/// Where the system registers start in the emulated page. The words of the control page lie below.
pub const REGISTERS: u32 = 0x800;
/// Their length.
pub const REGISTERS_SIZE: u32 = 0x100;
/// The bus's number for an oscillator. Its device number is the vCPU's.
pub const OSCILLATOR: u32 = 1;

const DATA: u32 = REGISTERS + 0xA0;
const COMMAND: u32 = REGISTERS + 0xA4;
const STATUS: u32 = REGISTERS + 0xA8;
const START: u32 = 1 << 31;
const WRITE: u32 = 1 << 30;
const COMPLETE: u32 = 1 << 0;
const ERROR: u32 = 1 << 1;
const MHZ: u32 = 1_000_000;

/// One rate of the guest's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// On big, the real rate. On LITTLE, the rate at which a big core would be as fast.
    pub hertz: u32,
    /// Where a vCPU at this rate runs.
    pub cluster: ClusterId,
    /// None on a board that has no levels.
    pub level: Option<Level>,
}

/// Slowest first. It is never empty.
pub type FullLadder = ArrayVec<Step, { 2 * Level::LIMIT }>;

/// The ladder of a board with these ratings. Levels of big that are no faster than LITTLE's best are left out. Without
/// levels there is one step for each cluster.
pub fn full_ladder(rating: &mut dyn FnMut(ClusterId, Level) -> Option<Rating>) -> FullLadder {
    let mut steps = FullLadder::new();
    let top = Level::every().map_while(|level| rating(ClusterId::Big, level)).last();
    for (cluster, nominal) in [(ClusterId::Little, 500), (ClusterId::Big, 1000)] {
        for level in Level::every() {
            let (mhz, level) = match (top, rating(cluster, level)) {
                (Some(_), Some(own)) if cluster == ClusterId::Big => (own.mhz, Some(level)),
                (Some(top), Some(own)) => (own.capacity.saturating_mul(top.mhz) / top.capacity.max(1), Some(level)),
                (Some(_), None) => break,
                (None, _) => (nominal, None),
            };
            let hertz = mhz.max(1).saturating_mul(MHZ);
            if steps.last().is_none_or(|last| last.hertz < hertz) {
                // There is room for every level.
                let _ = steps.try_push(Step { hertz, cluster, level });
            }
        }
    }
    steps
}

/// The slowest step that is as fast as `hertz`, or else the fastest.
fn step_for(ladder: &FullLadder, hertz: u32) -> Step {
    ladder[ladder.iter().filter(|step| step.hertz < hertz).count().min(ladder.len() - 1)]
}

/// The emulated bus, and what the guest has asked of it.
pub struct Cpufreq {
    clocks: Handle<kind::Frequency>,
    ladder: FullLadder,
    wanted: [Step; MAX_VCPUS],
    data: u32,
    status: u32,
    /// Whether the levels would still be right if every vCPU were on.
    is_settled: bool,
}

impl Cpufreq {
    /// Every clock starts at the top of `cluster`, where the guest does.
    pub fn new(kernel: &mut impl Kernel, clocks: Handle<kind::Frequency>, cluster: ClusterId) -> Self {
        let ladder = full_ladder(&mut |cluster, level| clocks.rating(kernel, cluster, level));
        let first = *ladder.iter().rfind(|step| step.cluster == cluster).unwrap_or(&ladder[0]);
        Self { clocks, ladder, wanted: [first; MAX_VCPUS], data: 0, status: 0, is_settled: true }
    }

    /// Lists what the guest has asked for, for a successor.
    pub fn carry(&mut self, tape: &mut Tape) {
        for wanted in &mut self.wanted {
            *wanted = step_for(&self.ladder, tape.word(wanted.hertz));
        }
        tape.carry(&mut self.data);
        tape.carry(&mut self.status);
    }

    /// Whether it wants an [`Event::Timer`] soon. The guest does not ask again for the rate of a vCPU that comes back
    /// on, so one that is off and wants more than its cluster has must be watched for.
    pub fn is_watching(&self) -> bool {
        !self.is_settled
    }

    /// Answers `event` if it is an access to the system registers, or the timer. Registers that the bus does not need
    /// read as zero.
    pub fn serve(&mut self, kernel: &mut impl Kernel, interface: &Interface, event: Event) -> Option<Reply> {
        match event {
            Event::Read(Access { offset: DATA, .. }) => return Some(Reply::Value(self.data)),
            Event::Read(Access { offset: STATUS, .. }) => return Some(Reply::Value(self.status)),
            Event::Write(Access { offset: DATA, value, .. }) => self.data = value,
            Event::Write(Access { offset: STATUS, value, .. }) => self.status = value,
            Event::Write(Access { offset: COMMAND, value, .. }) if value & START != 0 => {
                return Some(self.command(kernel, interface, value));
            }
            Event::Timer => _ = self.set_levels(kernel, interface),
            _ => return None,
        }
        Some(Reply::Done)
    }

    fn command(&mut self, kernel: &mut impl Kernel, interface: &Interface, command: u32) -> Reply {
        let (function, number) = (command >> 20 & 0x3F, command as usize & 0xFFF);
        self.status = COMPLETE;
        if function != OSCILLATOR || number >= interface.platform.vcpu_count() {
            self.status |= ERROR;
        } else if command & WRITE == 0 {
            self.data = self.wanted[number].hertz;
        } else {
            self.wanted[number] = step_for(&self.ladder, self.data);
            return self.apply(kernel, interface, VcpuId::from_index(number));
        }
        Reply::Done
    }

    /// Doing this twice is harmless, so if a change or a move is under way, the guest just makes its store again.
    fn apply(&mut self, kernel: &mut impl Kernel, interface: &Interface, vcpu: VcpuId) -> Reply {
        if !self.set_levels(kernel, interface) {
            return Reply::Retry;
        }
        let cluster = self.wanted[vcpu.index()].cluster;
        match interface.migrate(kernel, Migration::default().with(vcpu, cluster)) {
            Reply::Retry => Reply::Retry,
            _ => Reply::Done,
        }
    }

    /// Gives each cluster the fastest level that the vCPUs which are on want. False if one is in mid-change.
    fn set_levels(&mut self, kernel: &mut impl Kernel, interface: &Interface) -> bool {
        let all = interface.platform.vcpus();
        let on = all.iter().filter(|&vcpu| interface.vcpus.status(kernel, vcpu).core().is_some());
        let levels = self.levels_for(on.collect());
        let set = |(cluster, level): (_, Option<_>)| level.is_none_or(|level| self.clocks.set(kernel, cluster, level));
        let are_set = ClusterId::ALL.into_iter().zip(levels).all(set);
        self.is_settled = are_set && levels == self.levels_for(all);
        are_set
    }

    fn levels_for(&self, vcpus: Set<VcpuId>) -> [Option<Level>; 2] {
        let mut levels = [None; 2];
        for Step { cluster, level, .. } in vcpus.iter().map(|vcpu| self.wanted[vcpu.index()]) {
            levels[cluster.index()] = levels[cluster.index()].max(level);
        }
        levels
    }
}
