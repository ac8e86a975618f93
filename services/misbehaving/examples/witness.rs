//! Fills memory that no other service is granted, and looks every 20 ms whether that and its own are unchanged. If its
//! first setting is N, it ends the run after N looks, by a panic.
#![no_std]
#![no_main]

use ipc::{Event, Handle, Kernel, Need, Origin, Reply, Service, Setup, kind};

ipc::needs! {
    /// Some of the guest's RAM.
    GUEST: Memory = "guest", READ | WRITE;
    /// Some of the firmware's.
    FIRMWARE: Memory = "firmware", READ | WRITE;
    /// For the next look.
    TIMER: Timer = "timer", USE;
    /// For the verdict.
    LOG: Log = "log", USE;
}

ipc::main!(Witness);

const REGIONS: [Handle<kind::Memory>; 2] = [GUEST, FIRMWARE];
const WORDS: u32 = 256;

struct Witness {
    own: [u32; WORDS as usize],
    looks_left: u32,
    interval: u64,
}

fn pattern(word: u32) -> u32 {
    (word + 1).wrapping_mul(0x9E37_79B9)
}

impl Service for Witness {
    const NEEDS: &'static [Need] = NEEDS;

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        (0..WORDS).for_each(|word| REGIONS.iter().for_each(|region| region.write(kernel, 4 * word, pattern(word))));
        TIMER.set(kernel, 0);
        let (own, interval) =
            (core::array::from_fn(|word| pattern(word as u32)), setup.platform.counter_frequency / 50);
        Self { own, looks_left: setup.settings[0], interval: interval.into() }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, _: Origin, _: Event) -> Reply {
        for (word, own) in (0..).zip(core::hint::black_box(&self.own)) {
            let [guest, firmware] = REGIONS.map(|region| region.read(kernel, 4 * word));
            assert!([guest, firmware, *own] == [pattern(word); 3], "word {word} has changed");
        }
        LOG.show(kernel, "intact");
        self.looks_left = self.looks_left.wrapping_sub(1);
        assert!(self.looks_left != 0, "the time is up");
        let now = TIMER.now(kernel);
        TIMER.set(kernel, now + self.interval);
        Reply::Done
    }
}
