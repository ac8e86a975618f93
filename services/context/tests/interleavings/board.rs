//! A reset controller that takes its time, and notices when a cluster's power is mishandled.

use baton_secure::{Boot, PowerDriver, Shape};
use ipc::{ClusterId, CoreId, MAX_CORES, Set};
use std::cell::RefCell;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Power {
    #[default]
    Reset,
    Booting,
    Up,
    Flushing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Board {
    pub cores: [Power; MAX_CORES],
    /// The cores that never get past `Booting`.
    pub dead: Set<CoreId>,
    /// The clusters that lose power with their last core, or have lost it.
    pub held: [bool; 2],
    /// Whether a cluster was set to lose power, or kept from it half way, with a core at work in it.
    pub has_cut_work: bool,
    /// A planted bug: a core reads as off while it still flushes.
    pub reports_early: bool,
}

impl Board {
    pub fn cluster(&self, cluster: ClusterId) -> impl Iterator<Item = Power> {
        Shape([4, 4]).cores(cluster).map(|core| self.cores[core.index()])
    }
}

/// The power service's view of a board.
pub struct Driver(pub RefCell<Board>);

impl PowerDriver for Driver {
    fn release(&self, core: CoreId) {
        let board = &mut *self.0.borrow_mut();
        let was_held = std::mem::take(&mut board.held[core.cluster().index()]);
        board.has_cut_work |= was_held && board.cluster(core.cluster()).any(|power| power != Power::Reset);
        board.has_cut_work |= matches!(board.cores[core.index()], Power::Up | Power::Flushing);
        board.cores[core.index()] = Power::Booting;
    }
    fn hold(&self, core: CoreId, with_cluster: bool) {
        let board = &mut *self.0.borrow_mut();
        board.cores[core.index()] = Power::Flushing;
        board.held[core.cluster().index()] |= with_cluster;
        let at_work = board.cluster(core.cluster()).filter(|&power| power != Power::Reset).count();
        board.has_cut_work |= with_cluster && at_work > 1;
    }
    fn is_off(&self, core: CoreId) -> bool {
        let board = self.0.borrow();
        let power = board.cores[core.index()];
        power == Power::Reset || board.reports_early && power == Power::Flushing
    }
    fn new(_: Shape) -> Self {
        unreachable!("only the monitor does this")
    }
    fn wake(&self, _: CoreId) -> Boot {
        unreachable!("only the monitor does this")
    }
    fn set_snoops(&self, _: ClusterId, _: bool) {
        unreachable!("only the monitor does this")
    }
    fn sleep(&self, _: CoreId) -> ! {
        unreachable!("only the monitor does this")
    }
    fn system_off(&self) {
        unreachable!("only the monitor does this")
    }
    fn system_reset(&self) {
        unreachable!("only the monitor does this")
    }
}
