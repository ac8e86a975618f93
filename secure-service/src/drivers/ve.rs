//! Power on the `ve` board: the DCSCB resets cores, the CCI connects the clusters, and the SPC sets their clocks.

use crate::{Boot, PowerDriver, Shape};
use baton_hal::board::{Model, VE};
use baton_hal::drivers::{Cci, Dcscb, Spc, SystemRegisters};
use baton_hal::{Mmio, cpu};
use ipc::{ClusterId, CoreId, Level, Rating};

const DCSCB: Dcscb = Dcscb(device(Model::Dcscb));
const CCI: Cci = Cci(device(Model::Cci400));
const SPC: Spc = Spc(device(Model::Spc));
const SYSTEM: SystemRegisters = SystemRegisters(device(Model::SystemRegisters));
/// The CCI port of each cluster.
const PORTS: [u32; 2] = [3, 4];

const fn device(model: Model) -> Mmio {
    // SAFETY: the secure world maps its board's power devices.
    unsafe { Mmio::new(VE.power_device(model)) }
}

/// The driver.
pub struct Ve;

impl PowerDriver for Ve {
    fn new(_: Shape) -> Self {
        Self
    }

    /// Only the board's reset clears SYS_FLAGS. It may start every core of the boot cluster, and hold the other
    /// cluster by its cluster bit alone, so that releasing one of those cores would release them all.
    fn wake(&self, core: CoreId) -> Boot {
        if SYSTEM.flags() != 0 {
            return Boot::Warm;
        }
        if core.place() != 0 {
            self.sleep(core);
        }
        // The flag comes last, or a core that is slow to start would take itself for one that was released.
        DCSCB.hold_others(core);
        SYSTEM.set_flags(1);
        Boot::Cold
    }

    fn release(&self, core: CoreId) {
        if !DCSCB.in_reset(core) {
            // It was released before and has not shown up. This resets it again if it is stuck in WFI, and does
            // nothing if it is only slow, as it will not wait for an interrupt before it has had the caller's lock.
            DCSCB.hold(core, false);
        }
        // What was saved for the core is in memory before it runs.
        cpu::dsb();
        DCSCB.release(core);
    }

    fn hold(&self, core: CoreId, with_cluster: bool) {
        DCSCB.hold(core, with_cluster);
    }

    fn is_off(&self, core: CoreId) -> bool {
        DCSCB.in_reset(core)
    }

    fn set_snoops(&self, cluster: ClusterId, on: bool) {
        CCI.set_port(PORTS[cluster.index()], on);
    }

    fn sleep(&self, _: CoreId) -> ! {
        loop {
            cpu::wfi();
        }
    }

    fn system_off(&self) {
        SYSTEM.power_off();
    }

    fn system_reset(&self) {
        SYSTEM.reboot();
    }

    fn rating(&self, cluster: ClusterId, level: Level) -> Option<Rating> {
        SPC.rating(cluster, level)
    }

    fn level(&self, cluster: ClusterId) -> Level {
        SPC.level(cluster)
    }

    fn set_level(&self, cluster: ClusterId, level: Level) -> bool {
        SPC.request(cluster, level)
    }
}
