//! A board's own firmware, by PSCI 0.2. That flushes a core's caches and manages coherency, but offers no UART and no
//! frequencies, and leaves the GIC to us.

use super::interface::{Machine, sleep_for_ever};
use crate::arch;
use crate::manifest::tables;
use baton_hal::Mmio;
use baton_hal::cpu::{dsb, smc};
use baton_hal::drivers::PcUart;
use baton_hal::drivers::gic::{CpuInterface, Distributor};
use ipc::CoreId;

const VERSION: u32 = 0x8400_0000;
const CPU_OFF: u32 = 0x8400_0002;
const CPU_ON: u32 = 0x8400_0003;
const AFFINITY_INFO: u32 = 0x8400_0004;
const SYSTEM_OFF: u32 = 0x8400_0008;
const SYSTEM_RESET: u32 = 0x8400_0009;

const VERSION_0_2: i32 = 2;
const SUCCESS: i32 = 0;
const ON_PENDING: i32 = -5;
const AFFINITY_OFF: i32 = 1;

pub struct Psci;

impl Machine for Psci {
    fn initialise(&self) -> bool {
        uart().initialise();
        Distributor(device(tables().distributor)).enable();
        smc(VERSION, [0; 3]) >= VERSION_0_2
    }

    fn start_core(&self, core: CoreId) -> bool {
        // What was left for the core is in memory before it runs.
        dsb();
        [SUCCESS, ON_PENDING].contains(&smc(CPU_ON, [affinity(core), arch::warm_entry(), core.index() as u32]))
    }

    fn stop_core(&self) {
        // A core that is off must not be offered the interrupts that are meant for any core.
        let interface = CpuInterface(device(tables().cpu_interface));
        interface.disable();
        smc(CPU_OFF, [0; 3]);
        interface.enable(true);
    }

    fn is_off(&self, core: CoreId) -> bool {
        smc(AFFINITY_INFO, [affinity(core), 0, 0]) == AFFINITY_OFF
    }

    fn power_off(&self) -> ! {
        finish(SYSTEM_OFF)
    }

    fn reset(&self) -> ! {
        finish(SYSTEM_RESET)
    }

    fn write(&self, text: &str) {
        text.bytes().for_each(|byte| uart().send(byte));
    }

    fn read(&self) -> Option<u8> {
        uart().receive()
    }
}

fn finish(call: u32) -> ! {
    uart().drain();
    smc(call, [0; 3]);
    sleep_for_ever()
}

fn affinity(core: CoreId) -> u32 {
    tables().underneath.affinities[core.index()].into()
}

fn uart() -> PcUart {
    PcUart(device(tables().underneath.uart))
}

fn device(base: u32) -> Mmio {
    // SAFETY: every caller passes an address from the tables, which the builder maps.
    unsafe { Mmio::new(base) }
}
