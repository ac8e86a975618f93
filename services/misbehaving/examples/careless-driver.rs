//! Drives a real device badly. With no settings it has a PL031 interrupt, and never quietens it. Otherwise it reads the
//! register at the offset in its first setting, and after a restart writes to it.
#![no_std]
#![no_main]

use ipc::{Event, Kernel, Need, Origin, Reply, Service, Setup};

ipc::needs! {
    /// What it drives.
    DEVICE: Device = "device", READ | WRITE;
}

ipc::main!(Driver);

const SECONDS: u32 = 0x00;
const MATCH: u32 = 0x04;
const INTERRUPT_ENABLE: u32 = 0x10;

struct Driver {
    offset: u32,
    restarts: u32,
    /// Whether the next event is the one that has just failed.
    is_repeat: bool,
}

impl Service for Driver {
    const NEEDS: &'static [Need] = NEEDS;

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        if setup.settings[0] == 0 {
            let now = DEVICE.read(kernel, SECONDS);
            DEVICE.write(kernel, INTERRUPT_ENABLE, 1);
            DEVICE.write(kernel, MATCH, now);
        }
        Self { offset: setup.settings[0], restarts: 0, is_repeat: false }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, _: Origin, event: Event) -> Reply {
        match (event, core::mem::take(&mut self.is_repeat), self.restarts) {
            (Event::VcpuMoved(_), false, 0) => _ = DEVICE.read(kernel, self.offset),
            (Event::VcpuMoved(_), false, 1) => DEVICE.write(kernel, self.offset, 0),
            _ => {}
        }
        Reply::Done
    }

    fn recover(&mut self, _: &mut impl Kernel, _: &Setup, _: Origin) {
        (self.restarts, self.is_repeat) = (self.restarts + 1, true);
    }
}
