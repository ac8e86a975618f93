//! The ROM for QEMU's `virt`, where no core can be turned off: one that is off sleeps here until a secure SGI.

#![no_std]
#![no_main]

use core::arch::asm;

use baton_hal::board::{Board, Model, VIRT};
use baton_native::Handoff;
use baton_native::rom::hardware::{self, read, write};
use baton_native::rom::{Power, Slot};

const GPIO: u32 = VIRT.power_device(Model::PowerGpio);
const GICD: u32 = VIRT.gic.distributor;
const GICC: u32 = VIRT.gic.cpu;

/// It belongs to the secure world only on a core that is off.
const WAKE_SGI: u32 = 0;

struct Virt;

baton_native::rom!(Virt);

fn listen() {
    write(GICD + 0x080, !(1 << WAKE_SGI));
    write(GICD + 0x400, 0x8080_8000);
    write(GICC + 0x04, 0x80);
    write(GICC, 1);
}

impl Power for Virt {
    const BOARD: &Board = &VIRT;

    fn may_boot() -> bool {
        Slot::current() == Slot(0)
    }

    fn locate(handoff: &Handoff, cluster: u32, core: u32) -> (u32, Slot) {
        let index = cluster * handoff.cores[0] + core;
        (index, Slot(index as usize))
    }

    fn wake(core: Slot) {
        write(GICD + 0xF00, 1 << (16 + core.0) | WAKE_SGI);
    }

    fn await_wake(wanted: impl Fn() -> bool) {
        listen();
        // Until the first SGI, the cold boot may not have set up the state that `wanted` reads.
        loop {
            hardware::wait_for_interrupt();
            let acknowledged = read(GICC + 0x0C);
            if acknowledged & 0x3FF == WAKE_SGI {
                write(GICC + 0x10, acknowledged);
                if wanted() {
                    return;
                }
            }
        }
    }

    fn join() {}

    fn leave(_: impl Fn(Slot) -> bool) {
        listen();
    }

    fn stop() -> ! {
        // SAFETY: the reset code assumes nothing but a secure mode.
        unsafe { asm!("b _start", options(noreturn)) }
    }

    fn mailbox() -> Option<u32> {
        None
    }

    fn shut_down(restart: bool) {
        let pin = 1 << u32::from(restart);
        write(GPIO + 0x400, pin);
        write(GPIO + (pin << 2), pin);
    }
}
