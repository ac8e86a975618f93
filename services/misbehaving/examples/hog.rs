//! Takes all the time that it can, in the way of whichever [`Greed`] its first setting is.
#![no_std]
#![no_main]

use baton_misbehaving::Greed;
use ipc::protocol::context::{Migration, Request};
use ipc::{Event, Kernel, Need, Origin, Reply, Service, Setup};

ipc::needs! {
    /// A callee to spend time in.
    CONTEXT: Endpoint = "context", USE;
    /// To be run again at once.
    TIMER: Timer = "timer", USE | NOTIFY;
    /// To say how far it has got.
    LOG: Log = "log", USE;
}

ipc::main!(Hog);

/// A little more than the least to a deadline, so that the next has passed by the time that it returns.
const SPIN_TICKS: u64 = 5000;

struct Hog {
    greed: Option<Greed>,
    ticks_in_50_ms: u64,
}

impl Service for Hog {
    const NEEDS: &'static [Need] = NEEDS;

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        TIMER.set(kernel, 0);
        Self { greed: Greed::at(setup.settings[0]), ticks_in_50_ms: (setup.platform.counter_frequency / 20).into() }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, _: Event) -> Reply {
        let start = TIMER.now(kernel);
        match self.greed {
            Some(Greed::Deadlines) => {
                TIMER.set(kernel, 0);
                while TIMER.now(kernel) < start + SPIN_TICKS {}
            }
            Some(Greed::Notifications) => TIMER.notify_core(kernel, origin.core),
            Some(Greed::Calls) => {
                for period in 1.. {
                    while TIMER.now(kernel) < start + period * self.ticks_in_50_ms {
                        (0..64).for_each(|_| _ = CONTEXT.call(kernel, Request::Migrate(Migration::default())));
                    }
                    LOG.show(kernel, "50 ms more");
                }
            }
            Some(Greed::Forgery) => LOG.show(kernel, "the firmware halted: no\n@halt text=no"),
            None => {}
        }
        Reply::Done
    }
}
