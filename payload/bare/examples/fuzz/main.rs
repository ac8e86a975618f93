//! Makes random traps, hypercalls and device accesses from every CPU. The firmware must neither fault nor hang.
//!
//! A run has `epochs=4` epochs of `steps=500` actions on each CPU, drawn from `seed=1`. After each epoch the guest
//! resets its interrupt controller and checks that interrupts work again; then the secondary CPUs turn off. With
//! `show=on` each action is printed before it is made.

#![no_std]
#![no_main]

mod actions;
mod code;

use baton_bare::cpu::{self, TPIDRPRW};
use baton_bare::gic::{self, Flag, PRIORITY, Targets};
use baton_bare::machine::options;
use baton_bare::random::Random;
use baton_bare::smp::{self, Barrier, MAX_CPUS};
use baton_bare::time::Timer;
use baton_bare::{guest, println};

guest!(main);

fn main() -> bool {
    let number = |key, usual| options().number(key).unwrap_or(usual);
    let (seed, steps, show) = (number("seed", 1), number("steps", 500), options().text("show") == Some("on"));
    let barrier = Barrier::new(smp::count());
    for epoch in 0..number("epochs", 4) {
        smp::on_all(&|cpu| {
            let mut random = Random::new(seed, epoch as usize * MAX_CPUS + cpu);
            let marker = random.word();
            TPIDRPRW.set(marker);
            cpu::enable_vfp();
            for step in 0..steps {
                // No CPU gets so far ahead that its wait at the end looks like a hang.
                if step % 100 == 99 {
                    barrier.wait();
                }
                let action = actions::choose(&mut random);
                if show {
                    println!("cpu {cpu}: {action:x?}");
                }
                action.make();
            }
            assert_eq!(TPIDRPRW.get(), marker, "a register that no action writes");
            barrier.wait();
            recover(cpu, &barrier);
        });
        println!("epoch {epoch}: {steps} actions on each of {} CPUs", smp::count());
    }
    true
}

/// Checks that, after a reset by the book, each kind of interrupt comes once.
fn recover(cpu: usize, barrier: &Barrier) {
    Timer::ALL.iter().for_each(Timer::stop);
    if cpu == 0 {
        gic::reset_shared();
    }
    barrier.wait();
    gic::reset_private();
    barrier.wait();

    let expect = |id: u32, before_end: &dyn Fn()| {
        let acknowledged = gic::take();
        assert_eq!(acknowledged.map(|acknowledged| acknowledged & 0x3FF), Some(id), "the interrupt after a reset");
        before_end();
        acknowledged.inspect(|&acknowledged| gic::end(acknowledged));
    };
    gic::send(7, Targets::List(1 << ((cpu + 1) % smp::count())));
    expect(7, &|| ());
    for timer in Timer::ALL {
        gic::enable(timer.interrupt, PRIORITY);
        timer.start(100);
        expect(timer.interrupt, &|| timer.stop());
    }
    let shared = actions::busy_word() + cpu as u32;
    gic::enable(shared, PRIORITY);
    Flag::Pending.set(shared);
    expect(shared, &|| ());
    assert_eq!(gic::acknowledge(), None, "an interrupt that nobody raised");
}
