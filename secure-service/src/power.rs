//! The power service: which cores are on, and what may be released or shut down. It is a state machine over a
//! [`PowerDriver`], so every interleaving runs in a host test.
//!
//! One rule removes the race between a cluster's last core going down and its first coming up: nothing in a cluster is
//! released until the last core's flush has ended in reset. The caller is told [`BUSY`] and tries again.
#![forbid(unsafe_code)]

use baton_hal::board::{FIRMWARE_RAM, Span};
use ipc::protocol::secure::{BUSY, DENIED, INVALID};
use ipc::{ClusterId, CoreId, Level, MAX_CORES, Rating};

/// How many cores each cluster has.
#[derive(Clone, Copy, Debug)]
pub struct Shape(pub [u8; 2]);

impl Shape {
    /// The cores of `cluster`.
    pub fn cores(self, cluster: ClusterId) -> impl Iterator<Item = CoreId> {
        (0..self.0[cluster.index()].min(4)).map(move |place| CoreId::new(cluster, place))
    }

    /// The core that a caller names by `index`, if there is one.
    pub fn core(self, index: u32) -> Result<CoreId, i32> {
        let core = CoreId::from_index(index as usize);
        let exists = (index as usize) < MAX_CORES && core.place() < self.0[core.cluster().index()];
        if exists { Ok(core) } else { Err(INVALID) }
    }
}

/// Why a core is at the reset vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boot {
    /// The board has been reset, and this core is to start the system.
    Cold,
    /// The power service released it.
    Warm,
}

/// A board's means of turning cores on and off. A driver has no state but what is in the hardware and in statics.
pub trait PowerDriver {
    /// The driver for a board of this shape.
    fn new(shape: Shape) -> Self;
    /// The first thing that a core does. It returns once the core should run. Statics are not yet valid at a cold boot.
    fn wake(&self, core: CoreId) -> Boot;
    /// Lets `core` out of reset. It may be asked again if the core has not shown up.
    fn release(&self, core: CoreId);
    /// Arranges for the calling `core`, and perhaps its cluster, to lose power once it sleeps.
    fn hold(&self, core: CoreId, with_cluster: bool);
    /// Whether `core` has lost power, or never had it.
    fn is_off(&self, core: CoreId) -> bool;
    /// Connects `cluster` to the other's caches, or disconnects it. Every core that wakes asks to be connected.
    fn set_snoops(&self, cluster: ClusterId, on: bool);
    /// The last thing that a core does, with its caches flushed.
    fn sleep(&self, core: CoreId) -> !;
    /// Starts to power the board off.
    fn system_off(&self);
    /// Starts to reset the board.
    fn system_reset(&self);

    /// The rating of a frequency level, if the cluster has it. By default a board has none, and is asked no more.
    fn rating(&self, _: ClusterId, _: Level) -> Option<Rating> {
        None
    }
    /// The level that is in force.
    fn level(&self, _: ClusterId) -> Level {
        Level(0)
    }
    /// Starts a change to a level that has a rating. False means that an earlier change is still under way.
    fn set_level(&self, _: ClusterId, _: Level) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum State {
    /// In reset, or on its way there.
    Off,
    Released,
    On,
}

/// What a core that shuts down must flush and disconnect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// Its L1.
    Core,
    /// Its cluster's L2 and CCI port too.
    Cluster,
}

/// The state of every core. Errors are the codes of [`ipc::protocol::secure`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PowerService {
    /// Where woken cores enter HYP mode, or 0 before `SMC_SEC_INIT`.
    entry: u32,
    cores: [State; MAX_CORES],
}

impl PowerService {
    /// Every core off.
    pub const INITIAL: Self = Self { entry: 0, cores: [State::Off; MAX_CORES] };

    /// [`initialise_in`](Self::initialise_in) the firmware RAM of `ve` and `virt`.
    pub fn initialise(&mut self, entry: u32) -> Result<(), i32> {
        self.initialise_in(FIRMWARE_RAM, entry)
    }

    /// `SMC_SEC_INIT`.
    pub fn initialise_in(&mut self, firmware_ram: Span, entry: u32) -> Result<(), i32> {
        if self.entry != 0 {
            return Err(DENIED);
        }
        if !firmware_ram.contains(entry) || !entry.is_multiple_of(4) {
            return Err(INVALID);
        }
        self.entry = entry;
        Ok(())
    }

    /// Notes that `core` is running, and says where it enters HYP mode after a warm boot.
    pub fn arrive(&mut self, core: CoreId) -> u32 {
        self.cores[core.index()] = State::On;
        self.entry
    }

    /// `SMC_SEC_SAVE`. `save` runs just before the release, unless the core was released before and may be reading
    /// what was saved then.
    pub fn release(
        &mut self,
        driver: &impl PowerDriver,
        shape: Shape,
        core: CoreId,
        save: impl FnOnce(),
    ) -> Result<(), i32> {
        let mut cluster = shape.cores(core.cluster());
        match self.cores[core.index()] {
            _ if self.entry == 0 => return Err(DENIED),
            State::On => return Err(BUSY),
            State::Released => {}
            State::Off if !driver.is_off(core) => return Err(BUSY),
            State::Off if self.all_off(shape, core) && !cluster.all(|core| driver.is_off(core)) => return Err(BUSY),
            State::Off => save(),
        }
        self.cores[core.index()] = State::Released;
        driver.release(core);
        Ok(())
    }

    /// `SMC_SEC_SHUTDOWN`. The last core of a cluster is put off until the others are in reset, because until then
    /// they may still be flushing into the L2.
    pub fn shut_down(&mut self, driver: &impl PowerDriver, shape: Shape, core: CoreId) -> Result<Extent, i32> {
        if self.entry == 0 {
            return Err(DENIED);
        }
        let last = self.all_off(shape, core);
        if last && shape.cores(core.cluster()).any(|other| other != core && !driver.is_off(other)) {
            return Err(BUSY);
        }
        self.cores[core.index()] = State::Off;
        driver.hold(core, last);
        Ok(if last { Extent::Cluster } else { Extent::Core })
    }

    /// `SMC_SEC_IS_OFF`.
    pub fn is_off(&self, driver: &impl PowerDriver, core: CoreId) -> Result<(), i32> {
        // A core that was released and is still in reset never woke, and has nothing to flush.
        if self.cores[core.index()] != State::On && driver.is_off(core) { Ok(()) } else { Err(BUSY) }
    }

    /// Whether the rest of `core`'s cluster is off or going off.
    fn all_off(&self, shape: Shape, core: CoreId) -> bool {
        shape.cores(core.cluster()).all(|other| other == core || self.cores[other.index()] == State::Off)
    }
}

/// The interleavings of releases and shutdowns are tested with the context manager, which drives them.
#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_cores_that_exist_can_be_named() {
        let valid: Vec<u32> = (0..300).chain([u32::MAX]).filter(|&index| Shape([2, 3]).core(index).is_ok()).collect();
        assert_eq!(valid, [0, 1, 4, 5, 6]);
    }

    #[test]
    fn the_entry_point_is_set_once_and_only_in_firmware_ram() {
        let mut power = PowerService::INITIAL;
        for outside in [0, 0x8000_0000, FIRMWARE_RAM.base - 4, FIRMWARE_RAM.base + 2, FIRMWARE_RAM.end() as u32] {
            assert_eq!(power.initialise(outside), Err(INVALID));
        }
        assert_eq!(power.initialise(FIRMWARE_RAM.base + 8), Ok(()));
        assert_eq!(power.initialise(FIRMWARE_RAM.base), Err(DENIED));
        assert_eq!(power.arrive(CoreId::default()), FIRMWARE_RAM.base + 8);
    }
}
