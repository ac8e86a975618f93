//! The counter and the two timers.

use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};

use baton_bare::cpu::{self, CNTP_CTL, CNTP_CVAL, CNTPCT, CNTV_CTL, CNTV_CVAL};
use baton_bare::exception::with_interrupts;
use baton_bare::gic::{self, Flag};
use baton_bare::time::{Timer, eventually, now, pause};

use crate::check::{Case, has_failed};
use crate::context::{Field, fields_survive};
use crate::gic::{PRIORITY, SETTLE, dropped_level_is_withdrawn, expect, expect_none};
use crate::stage::{amid_switches, hop, rounds, together};

pub const CASES: &[Case] = &[
    Case::new("timer.registers", registers).notices(|| CNTP_CVAL.set(0)),
    Case::new("timer.counter", counter),
    Case::new("timer.one-tick", one_tick).notices(|| Timer::VIRTUAL.stop()),
    Case::new("timer.periodic", periodic),
    Case::new("timer.level", level).notices(|| Flag::Active.clear(Timer::VIRTUAL.interrupt)),
    Case::new("timer.cancelled", cancelled).notices(|| _ = Timer::VIRTUAL.start(0)),
];

fn registers() {
    together(&|_| {
        // Deadlines that never come, so that the status bits stay clear.
        Timer::ALL.iter().for_each(|timer| timer.compare.set(1 << 56));
        fields_survive([Field::new(CNTV_CTL, 3), Field::new(CNTP_CTL, 3)]);
        fields_survive([Field::new(CNTV_CVAL, u64::MAX), Field::new(CNTP_CVAL, u64::MAX)]);
    });
}

/// All CPUs read one virtual counter that never goes back, at one offset from the physical one.
fn counter() {
    let offset = || {
        let (before, virtual_count, after) = (CNTPCT.get(), now(), CNTPCT.get());
        (before.wrapping_sub(virtual_count) as i64, after.wrapping_sub(virtual_count) as i64)
    };
    let (least, most) = offset();
    let latest = AtomicU64::new(0);
    together(&|_| {
        amid_switches(rounds(6), || {
            let (seen, count) = (latest.load(SeqCst), now());
            check!(count >= seen, "the counter reads {count} after {seen}");
            latest.fetch_max(count, SeqCst);
            let (low, high) = offset();
            check!(low <= most && least <= high, "CNTVOFF is in {low}..={high}, and was in {least}..={most}");
        });
    });
}

/// Handles a tick: checks that it is due, and stops the timer.
fn take_tick(timer: &Timer, ticks: &AtomicU32) {
    let Some(acknowledged) = gic::acknowledge() else { return };
    same!(acknowledged, timer.interrupt, "the interrupt");
    check!(timer.control.get() & 0b111 == 0b101, "a tick from a timer that is not firing");
    timer.stop();
    ticks.fetch_add(1, SeqCst);
    gic::end(acknowledged);
}

/// The deadline sweeps from before a switch to after it.
fn one_tick() {
    let start = now();
    hop();
    let span = (now() - start).min(1 << 20) as u32 * 9 / 8 + 100;
    let steps = rounds(24);
    for step in (0..steps).take_while(|_| !has_failed()) {
        // Each timer in each direction.
        let (timer, ticks) = (Timer::ALL[step as usize / 2 % 2], AtomicU32::new(0));
        gic::enable(timer.interrupt, PRIORITY);
        with_interrupts(&|| take_tick(&timer, &ticks), || {
            timer.start(span / steps * step);
            hop();
            _ = eventually(|| ticks.load(SeqCst) > 0);
            pause(SETTLE);
        });
        same!(ticks.load(SeqCst), 1, "ticks for a deadline {step}/{steps} of the way through a switch");
    }
}

/// Every CPU sleeps from tick to tick while the others ask for switches.
fn periodic() {
    together(&|cpu| {
        let (timer, ticks, mut started) = (Timer::ALL[cpu % 2], AtomicU32::new(0), 0);
        let mut random = crate::stage::random();
        gic::enable(timer.interrupt, PRIORITY);
        amid_switches(rounds(12), || {
            timer.start(random.below(4000));
            started += 1;
            while ticks.load(SeqCst) < started {
                cpu::wait_for_interrupt();
                with_interrupts(&|| take_tick(&timer, &ticks), || ());
            }
            same!(ticks.load(SeqCst), started, "ticks");
        });
    });
}

/// A timer that is still firing interrupts again after its EOI, and not before.
fn level() {
    together(&|_| {
        for timer in Timer::ALL {
            gic::enable(timer.interrupt, PRIORITY);
            timer.start(0);
            for last in [false, true] {
                expect(timer.interrupt);
                hop();
                check!(Flag::Active.get(timer.interrupt), "interrupt {} is no longer active", timer.interrupt);
                expect_none();
                if last {
                    timer.stop();
                }
                gic::end(timer.interrupt);
            }
            expect_none();
        }
    });
}

fn cancelled() {
    for timer in Timer::ALL {
        dropped_level_is_withdrawn(timer.interrupt, |on| if on { _ = timer.start(0) } else { timer.stop() });
    }
}
