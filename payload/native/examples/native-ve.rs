//! The ROM for the dual-cluster Versatile Express, where a core that is off is held in reset.

#![no_std]
#![no_main]

use baton_hal::board::{Board, Model, VE};
use baton_native::Handoff;
use baton_native::rom::hardware::{self, read, write};
use baton_native::rom::{Power, Slot};

const DCSCB: u32 = VE.power_device(Model::Dcscb);
const CCI: u32 = VE.power_device(Model::Cci400);
const SYSREG: u32 = VE.power_device(Model::SystemRegisters);

const CLUSTER_HOLD: u32 = 1 << 8;

struct Ve;

baton_native::rom!(Ve);

fn cluster(core: Slot) -> u32 {
    core.0 as u32 / 4
}

fn hold_bit(core: Slot) -> u32 {
    1 << (core.0 % 4)
}

fn set_port(cluster: u32, on: bool) {
    write(CCI + 0x4000 + 0x1000 * cluster, if on { 3 } else { 0 });
    while read(CCI + 0xC) & 1 != 0 {}
}

impl Power for Ve {
    const BOARD: &Board = &VE;

    fn may_boot() -> bool {
        true
    }

    fn locate(_: &Handoff, cluster: u32, core: u32) -> (u32, Slot) {
        (cluster << 8 | core, Slot((cluster * 4 + core) as usize))
    }

    fn wake(core: Slot) {
        let hold = DCSCB + 4 * cluster(core);
        // A core that has just left may not be in WFI yet, and a hold that is lifted before then never acts.
        while read(hold + 0xC) & hold_bit(core) == 0 {
            hardware::relax();
        }
        write(hold, read(hold) & !(CLUSTER_HOLD | hold_bit(core) | hold_bit(core) << 4));
    }

    fn await_wake(_: impl Fn() -> bool) {}

    fn join() {
        set_port(cluster(Slot::current()), true);
        hardware::set_coherent(true);
    }

    fn leave(is_on: impl Fn(Slot) -> bool) {
        let me = Slot::current();
        let last = !(0..4).any(|core| is_on(Slot(me.0 & !3 | core)));
        hardware::flush(0);
        if last {
            hardware::flush(1);
        }
        hardware::set_coherent(false);
        if last {
            set_port(cluster(me), false);
        }
        let hold = DCSCB + 4 * cluster(me);
        write(hold, read(hold) | hold_bit(me) | if last { CLUSTER_HOLD } else { 0 });
    }

    fn stop() -> ! {
        hardware::sleep_for_ever()
    }

    fn mailbox() -> Option<u32> {
        Some(read(SYSREG + 0x30))
    }

    fn shut_down(restart: bool) {
        write(SYSREG + 0xA4, 0xC000_0000 | if restart { 9 } else { 8 } << 20);
    }
}
