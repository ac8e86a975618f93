//! Order, pre-emption and the two ways of ending an interrupt, with more interrupts than there are list registers.

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use baton_bare::cpu;
use baton_bare::exception::with_interrupts;
use baton_bare::gic::{self, Flag, Targets, distributor, gicc, gicd, interface};
use baton_bare::time::{Timer, eventually, pause};

use super::sgi::from;
use super::*;
use crate::check::{Case, has_failed};
use crate::stage::{hop, random};

pub const CASES: &[Case] = &[
    Case::new("gic.order", order).notices(|| distributor().write(gicd::CPENDSGIR, u32::MAX)),
    Case::new("gic.overtaking", overtaking).notices(|| Timer::VIRTUAL.stop()),
    Case::new("gic.nested", nested).notices(|| (0..4).for_each(|word| interface().write(gicc::APR + 4 * word, 0))),
    Case::new("gic.split-eoi", || split_eoi(3)).notices(gic::enable_interface),
    Case::new("gic.split-eoi-many", || split_eoi(12)).notices(gic::enable_interface),
];

/// The nth of a mixed set of interrupts: SGIs when even, spare SPIs when odd.
#[derive(Clone, Copy)]
struct Mixed(u32);

impl Mixed {
    fn id(self) -> u32 {
        if self.0.is_multiple_of(2) { self.0 / 2 } else { spare() + self.0 / 2 }
    }

    fn acknowledged(self) -> u32 {
        if self.id() < 16 { from(0, self.id()) } else { self.id() }
    }

    fn raise(self) {
        if self.id() < 16 { gic::send(self.id(), Targets::Myself) } else { Flag::Pending.set(self.id()) }
    }
}

/// 32 interrupts at once come once each, most urgent first, with switches on the way.
fn order() {
    let mut random = random();
    let priorities: [u8; 32] = core::array::from_fn(|_| (random.below(14) as u8 + 1) << 4);
    for index in 0..32 {
        gic::enable(Mixed(index).id(), priorities[index as usize]);
        Mixed(index).raise();
    }
    let mut waiting = u32::MAX;
    while waiting != 0 && !has_failed() {
        if waiting.count_ones() % 11 == 10 {
            hop();
        }
        let acknowledged = take();
        let indices = || (0..32).filter(|index| waiting >> index & 1 == 1);
        let Some(index) = indices().find(|&index| Some(Mixed(index).acknowledged()) == acknowledged) else {
            check!(false, "took {acknowledged:x?} while waiting for the set {waiting:#x}");
            return;
        };
        let most_urgent = indices().map(|index| priorities[index as usize]).min();
        same!(Some(priorities[index as usize]), most_urgent, "the priority of interrupt {}", Mixed(index).id());
        gic::end(Mixed(index).acknowledged());
        waiting &= !(1 << index);
    }
    expect_none();
}

/// An urgent interrupt of each kind goes ahead of those that already fill the list registers.
fn overtaking() {
    let crowd = || (2..10).map(Mixed);
    for waiting in crowd() {
        gic::enable(waiting.id(), 0xC0);
        waiting.raise();
    }
    for urgent in [Mixed(0), Mixed(1)] {
        gic::enable(urgent.id(), 0x40);
        urgent.raise();
        expect_waiting(urgent.id());
        hop();
        expect_and_end(urgent.acknowledged());
    }

    gic::enable(Timer::VIRTUAL.interrupt, 0x40);
    Timer::VIRTUAL.start(SETTLE);
    hop();
    expect_waiting(Timer::VIRTUAL.interrupt);
    expect(Timer::VIRTUAL.interrupt);
    Timer::VIRTUAL.stop();
    gic::end(Timer::VIRTUAL.interrupt);

    same!(crowd().map_while(|_| take().inspect(|&taken| gic::end(taken))).count(), 8, "the interrupts that waited");
    expect_none();
}

/// Handlers pre-empt each other 13 deep. At the bottom, with every list register active, a less urgent interrupt
/// waits through two switches.
fn nested() {
    const DEPTH: u32 = 13;
    let priority = |level: u32| 0xD0 - 0x10 * level;
    let straggler = Mixed(DEPTH);
    (0..DEPTH).for_each(|level| gic::enable(Mixed(level).id(), priority(level) as u8));
    gic::enable(straggler.id(), 0xE0);

    let (entered, left) = (AtomicU32::new(0), AtomicU32::new(0));
    let handler = || {
        let Some(acknowledged) = gic::acknowledge() else { return };
        let level = entered.fetch_add(1, SeqCst);
        same!(acknowledged, Mixed(level).acknowledged(), "the interrupt at depth {level}");
        if level < DEPTH {
            cpu::unmask_interrupts();
            if level + 1 < DEPTH {
                Mixed(level + 1).raise();
                check!(eventually(|| entered.load(SeqCst) > level + 1), "no pre-emption at depth {level}");
            } else {
                straggler.raise();
                hop();
                hop();
                pause(SETTLE);
            }
            if level % 5 == 0 {
                hop();
            }
            cpu::mask_interrupts();
            same!(interface().read(gicc::RPR), priority(level), "the running priority at depth {level}");
            for other in 0..DEPTH {
                same!(Flag::Active.get(Mixed(other).id()), other <= level, "whether {other} is active at {level}");
            }
        }
        same!(left.fetch_add(1, SeqCst), if level < DEPTH { DEPTH - 1 - level } else { DEPTH }, "handlers that ended");
        gic::end(acknowledged);
    };
    with_interrupts(&handler, || {
        Mixed(0).raise();
        check!(eventually(|| left.load(SeqCst) > DEPTH), "only {} handlers ended", left.load(SeqCst));
    });
    same!(interface().read(gicc::RPR), 0xFF, "the running priority at the end");
}

/// With the priority drop split from the deactivation, `count` interrupts stay active, and end in any order.
fn split_eoi(count: u32) {
    interface().write(gicc::CTLR, gicc::SPLIT_EOI | 1);
    for interrupt in (0..count).map(Mixed) {
        gic::enable(interrupt.id(), PRIORITY);
        interrupt.raise();
        if interrupt.0 == 1 {
            hop();
        }
        expect_and_end(interrupt.acknowledged());
    }
    (0..count).map(Mixed).for_each(Mixed::raise);
    hop();
    same!(interface().read(gicc::RPR), 0xFF, "the running priority after the drops");
    expect_none();

    let (mut random, mut active) = (random(), (1u32 << count) - 1);
    while active != 0 && !has_failed() {
        let found = (0..count).fold(0, |found, index| found | u32::from(Flag::Active.get(Mixed(index).id())) << index);
        same!(found, active, "the set of active interrupts");
        let chosen = (0..count).cycle().skip(random.below(count) as usize).find(|index| active >> index & 1 == 1);
        let chosen = Mixed(chosen.expect("one is active"));
        interface().write(gicc::DIR, chosen.acknowledged());
        // It was raised again while it was active.
        expect_and_end(chosen.acknowledged());
        interface().write(gicc::DIR, chosen.acknowledged());
        active &= !(1 << chosen.0);
    }
    expect_none();
}
