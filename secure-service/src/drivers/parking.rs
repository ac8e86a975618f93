//! For cores that cannot be reset, or not by themselves. One that is off waits at the reset vector for a secure SGI.

use crate::context::SCTLR_RESET;
use crate::monitor::WAKE_SGI;
use crate::{Boot, Shape, entry};
use baton_hal::board::Board;
use baton_hal::drivers::gic::{CpuInterface, Distributor, GicInterface};
use baton_hal::registers::secure::SCTLR;
use baton_hal::{Mmio, cpu};
use ipc::gic::Flag;
use ipc::{ClusterId, CoreId};

/// The GIC of a board whose clusters are split.
#[derive(Clone, Copy)]
pub struct Parking {
    pub distributor: Distributor,
    interface: CpuInterface,
}

/// The number of `core` in its MPIDR, and on the GIC.
pub fn number(shape: Shape, core: CoreId) -> u8 {
    let before = if core.cluster() == ClusterId::Big { 0 } else { shape.0[0] };
    before.wrapping_add(core.place()) % 8
}

impl Parking {
    pub const fn on(board: &Board) -> Self {
        // SAFETY: the secure world maps its board's GIC.
        let (distributor, interface) = unsafe { (Mmio::new(board.gic.distributor), Mmio::new(board.gic.cpu)) };
        Self { distributor: Distributor(distributor), interface: CpuInterface(interface) }
    }

    /// Returns once `core` should run. The first takes charge after the board's reset, and finds the distributor off
    /// only then.
    pub fn wait(self, core: CoreId) -> Boot {
        /// Keeps the non-secure world's interrupts out, even where they are in our group.
        const MOST_URGENT_ONLY: u8 = 0x10;
        if core.index() == 0 && !self.distributor.is_enabled() {
            return Boot::Cold;
        }
        self.distributor.set_priority(WAKE_SGI, 0);
        self.distributor.set(Flag::Enabled, 0, WAKE_SGI.bit());
        self.interface.set_mask(MOST_URGENT_ONLY);
        self.interface.enable(false);
        loop {
            match self.interface.acknowledge().inspect(|&interrupt| self.interface.end(interrupt)) {
                Some(interrupt) if interrupt.irq() == WAKE_SGI => break,
                _ => cpu::wfi(),
            }
        }
        self.interface.disable();
        self.interface.set_mask(u8::MAX);
        Boot::Warm
    }

    /// Ends one wait of the core with this [`number`], now or when it gets there.
    pub fn wake(self, number: u8) {
        // What was saved for the core is in memory before it runs.
        cpu::dsb();
        self.distributor.send(WAKE_SGI, GicInterface(1 << (number % 8)));
    }

    /// Goes back to the reset vector.
    pub fn park(self) -> ! {
        // SAFETY: the map is an identity map, and the reset vector needs nothing from before.
        unsafe {
            SCTLR.write(SCTLR_RESET);
            cpu::isb();
            entry::secure_vectors()
        }
    }
}
