//! Which CPU gets a shared interrupt, and when.

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use baton_bare::cpu;
use baton_bare::exception::with_interrupts;
use baton_bare::gic::{self, Flag, SPURIOUS, Targets, distributor, gicc, gicd, interface};
use baton_bare::smp;
use baton_bare::time::{Timer, eventually, pause};

use super::*;
use crate::check::{Case, Need};
use crate::stage::{amid_switches, hop, meet, rounds, together};

pub const CASES: &[Case] = &[
    Case::new("gic.held-back", held_back).notices(|| Flag::Pending.clear(spare())),
    Case::new("gic.pending-is-state", pending_is_state).notices(|| Flag::Pending.set(spare())),
    Case::new("gic.level", level).notices(|| drive_uart(false)),
    Case::new("gic.level-dropped", level_dropped).notices(|| drive_uart(true)),
    Case::new("gic.spi-follows", spi_follows).notices(|| distributor().write(Flag::Pending.clearer(spare()), u32::MAX)),
    Case::new("gic.spi-retarget", spi_retarget).needs(&[Need::Cpus(2)]),
    // An emulator's own GIC gives such an interrupt to every CPU that it names.
    Case::new("gic.spi-one-of-many", spi_one_of_many).needs(&[Need::Hypervisor, Need::Cpus(2)]),
    Case::new("gic.spi-stream", spi_stream),
    Case::new("gic.never-fiq", never_fiq),
];

/// Each gate holds an interrupt back without losing it, whether it closed before or after the interrupt came.
fn held_back() {
    type Gate = (&'static str, fn(bool));
    let gates: [Gate; 4] = [
        ("its enable", |open| if open { Flag::Enabled.set(spare()) } else { Flag::Enabled.clear(spare()) }),
        ("the distributor", |open| distributor().write(gicd::CTLR, open.into())),
        ("the CPU interface", |open| interface().write(gicc::CTLR, open.into())),
        ("the priority mask", |open| interface().write(gicc::PMR, u32::from(PRIORITY) + 0x10 * u32::from(open))),
    ];
    let id = enable_spare(0, PRIORITY);
    for (name, gate) in gates {
        for closed_first in [true, false] {
            gate(!closed_first);
            Flag::Pending.set(id);
            if !closed_first {
                expect_waiting(id);
                gate(false);
            }
            hop();
            pause(SETTLE);
            check!(interface().read(gicc::IAR) >= 1022, "an interrupt got past {name}");
            check!(Flag::Pending.get(id), "an interrupt held back by {name} is not pending");
            gate(true);
            expect_and_end(id);
            expect_none();
        }
    }
}

/// Raised many times it comes once; cleared it does not come; raised while active it comes once more.
fn pending_is_state() {
    let id = enable_spare(0, PRIORITY);
    let state = || (Flag::Pending.get(id), Flag::Active.get(id));
    (0..100).for_each(|_| Flag::Pending.set(id));
    hop();
    same!(state(), (true, false), "pending and active before the acknowledge");
    expect(id);
    same!(state(), (false, true), "pending and active after the acknowledge");
    (0..100).for_each(|_| Flag::Pending.set(id));
    hop();
    same!(state(), (true, true), "pending and active when raised again");
    gic::end(id);
    expect_and_end(id);
    same!(state(), (false, false), "pending and active at the end");

    Flag::Pending.set(id);
    expect_waiting(id);
    Flag::Pending.clear(id);
    hop();
    expect_none();
    same!(state(), (false, false), "pending and active once cleared");
}

fn level() {
    let id = uart_interrupt();
    drive_uart(true);
    hop();
    check!(Flag::Pending.get(id), "a disabled level is not pending");
    gic::enable(id, PRIORITY);
    for _ in 0..2 {
        expect(id);
        hop();
        gic::end(id);
    }
    expect(id);
    drive_uart(false);
    hop();
    gic::end(id);
    expect_none();
}

fn level_dropped() {
    dropped_level_is_withdrawn(uart_interrupt(), drive_uart);
}

/// Each CPU raises its neighbour's interrupt, on either side of a switch.
fn spi_follows() {
    together(&|cpu| {
        let (mine, next) = (enable_spare(cpu as u32, PRIORITY), spare() + ((cpu + 1) % smp::count()) as u32);
        for before in [true, false, false, true] {
            meet();
            if before {
                Flag::Pending.set(next);
            }
            hop();
            if !before {
                Flag::Pending.set(next);
            }
            expect(mine);
            meet();
            check!(Flag::Active.get(next), "another CPU's interrupt does not read as active");
            hop();
            gic::end(mine);
            meet();
            check!(!Flag::Active.get(next), "another CPU's interrupt is still active after its EOI");
            expect_none();
        }
    });
}

/// A level that is waiting at one CPU is aimed at the next.
fn spi_retarget() {
    let id = uart_interrupt();
    together(&|cpu| {
        for from in 0..smp::count() {
            if cpu == from {
                gic::enable(id, PRIORITY);
                drive_uart(true);
                expect_waiting(id);
            }
            hop();
            let to = (from + 1) % smp::count();
            if cpu == to {
                distributor().store(gicd::ITARGETSR + id, gic::mask_of(to));
                expect(id);
                drive_uart(false);
                gic::end(id);
            }
            meet();
            expect_none();
            meet();
        }
    });
}

fn spi_one_of_many() {
    let (id, taken) = (enable_spare(0, PRIORITY), AtomicU32::new(0));
    distributor().store(gicd::ITARGETSR + id, u8::MAX);
    together(&|cpu| {
        for round in 1..=3 {
            if cpu == 0 {
                Flag::Pending.set(id);
            }
            hop();
            let mut poll = || {
                if let Some(acknowledged) = gic::acknowledge() {
                    taken.fetch_add(1, SeqCst);
                    gic::end(acknowledged);
                }
                taken.load(SeqCst) >= round
            };
            _ = eventually(&mut poll);
            pause(SETTLE);
            poll();
            meet();
            same!(taken.load(SeqCst), round, "deliveries of an interrupt aimed at every CPU");
            meet();
        }
    });
}

/// Each CPU raises eight interrupts at a time, more than the list registers hold, while switches come and go.
fn spi_stream() {
    together(&|cpu| {
        let share = (32 / smp::count() as u32).min(8);
        let first = cpu as u32 * share;
        let mask = (first..first + share).fold(0, |mask, index| mask | 1 << (enable_spare(index, PRIORITY) % 32));
        amid_switches(rounds(12), || {
            distributor().write(Flag::Pending.setter(spare()), mask);
            let taken = (0..share).map_while(|_| take().inspect(|&id| gic::end(id)));
            same!(taken.fold(0u32, |seen, id| seen ^ 1 << (id % 32)), mask, "the interrupts of one batch");
        });
        expect_none();
    });
}

/// The groups and GICC_CTLR.FIQEn are the secure world's, so asking for FIQs changes nothing. One would be a panic.
fn never_fiq() {
    const BOTH_GROUPS_AND_FIQS: u32 = 0b1011;
    const SGI: u32 = 3;
    let (timer, spi) = (Timer::VIRTUAL, enable_spare(0, PRIORITY));
    gic::enable(timer.interrupt, PRIORITY);
    let sources: [(u32, &dyn Fn()); 3] = [
        (timer.interrupt, &|| _ = timer.start(0)),
        (SGI, &|| gic::send(SGI, Targets::Myself)),
        (spi, &|| Flag::Pending.set(spi)),
    ];
    cpu::unmask_fiqs();
    for (id, raise) in sources {
        for (groups, is_waiting) in [(u32::MAX, false), (0, true)] {
            let taken = AtomicU32::new(SPURIOUS);
            let handler = || {
                let Some(acknowledged) = gic::acknowledge() else { return };
                timer.stop();
                // Above an SGI's number is its sender's.
                taken.store(acknowledged & 0x3FF, SeqCst);
                gic::end(acknowledged);
            };
            distributor().write(gicd::IGROUPR + id / 32 * 4, groups);
            interface().write(gicc::CTLR, if is_waiting { 1 } else { BOTH_GROUPS_AND_FIQS });
            raise();
            if is_waiting {
                expect_waiting(id);
                interface().write(gicc::CTLR, BOTH_GROUPS_AND_FIQS);
            }
            _ = with_interrupts(&handler, || eventually(|| taken.load(SeqCst) != SPURIOUS));
            same!(taken.load(SeqCst), id, "the IRQ");
        }
    }
    cpu::mask_fiqs();
}
