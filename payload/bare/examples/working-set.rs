//! A workload for the cache model: every CPU updates random lines of one array, and computes between updates.
//!
//! It stops once the boot CPU has changed cluster `switches=` times, or once the CPUs have shared out `updates=`
//! updates. `kib=` sets the size of the array. For modelled time it marks a window with its count of updates: round
//! all of them, or with `switches=`, round the stay that the last switch ends.

#![no_std]
#![no_main]

use core::hint::black_box;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use baton_bare::calls::cluster;
use baton_bare::machine::options;
use baton_bare::memory::{self, SCRATCH, SCRATCH_SIZE};
use baton_bare::random::Random;
use baton_bare::{guest, println, smp, window};

const LINE: u32 = 64;
/// Updates between two looks at whether to stop.
const BATCH: u32 = 250;
/// Random numbers drawn for each update, which makes one take about a hundred instructions.
const DRAWS: usize = 4;

guest!(main);

fn main() -> bool {
    let size = options().number("kib").unwrap_or(256).saturating_mul(1024);
    assert!((1..=SCRATCH_SIZE).contains(&size), "kib= must be from 1 to {}", SCRATCH_SIZE / 1024);
    let (switches, updates) = (options().number("switches"), options().number("updates").unwrap_or(100_000));
    memory::map_scratch();
    let lines = || (0..size / LINE).map(line);
    lines().for_each(|line| line.store(0, Relaxed));

    let (made, done) = (AtomicU32::new(0), AtomicBool::new(false));
    smp::on_all(&|cpu| {
        let mut random = Random::new(1, cpu);
        let mut watch = switches.filter(|_| cpu == 0).map(|switches| (cluster(), switches));
        let mut before = 0;
        if cpu == 0 {
            window::open();
        }
        while !done.load(Relaxed) {
            for _ in 0..BATCH {
                let index = (0..DRAWS).fold(0, |_, _| black_box(random.below(size / LINE)));
                line(index).fetch_add(1, Relaxed);
            }
            let made = made.fetch_add(BATCH, Relaxed) + BATCH;
            if let Some((last, left)) = &mut watch {
                // The window must hold all of one switch and none of the next, so each mark follows the guest until a
                // switch leaves it behind.
                if core::mem::replace(last, cluster()) != *last {
                    *left -= 1;
                } else if *left > 1 {
                    before = made;
                    window::open();
                } else {
                    window::close([made - before, 0]);
                }
            }
            if watch.map_or(switches.is_none() && made >= updates, |(_, left)| left == 0) {
                done.store(true, Relaxed);
            }
        }
        if cpu == 0 && switches.is_none() {
            window::close([made.load(Relaxed), 0]);
        }
    });

    let (made, found) = (made.into_inner(), lines().map(|line| line.load(Relaxed)).sum::<u32>());
    println!("working-set: {made} updates made, {found} found");
    made == found
}

fn line(index: u32) -> &'static AtomicU32 {
    // SAFETY: `main` has mapped the scratch memory and keeps `index` inside it, and nothing else uses it.
    unsafe { AtomicU32::from_ptr((SCRATCH + index * LINE) as *mut u32) }
}
