//! A switching policy: the guest gets a short turn on big, then a longer one on LITTLE.
#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

use baton_policy::interface::Interface;
use ipc::protocol::context::Migration;
use ipc::{ClusterId, Event, Kernel, Need, Origin, Reply, Service, Setup};

/// How many periods a turn lasts. `--switch-every` sets the period.
const ON_BIG: u64 = 1;
const ON_LITTLE: u64 = 3;

// All that this service can touch. The manifest must grant each, under the same name.
ipc::needs! {
    /// To ask for a switch.
    CONTEXT: Endpoint = "context", USE;
    /// To be woken.
    TIMER: Timer = "timer", USE;
    /// To see where the guest's CPUs are. `VCPUS.idle_ticks` tells how busy they have been.
    VCPUS: Vcpu = "vcpus", OBSERVE;
    /// Makes the `log` crate work.
    LOG: Log = "log", USE;
}

/// The service's state.
pub struct Policy {
    /// Serves `HVC #1` and `#2`, the guest's `bl` command and the console's keys.
    interface: Interface,
}

impl Service for Policy {
    const NEEDS: &'static [Need] = NEEDS;

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        let interface = Interface { platform: setup.platform, context: CONTEXT, vcpus: VCPUS, log: LOG };
        let policy = Self { interface };
        policy.begin_turn(kernel, setup.platform.boot_cluster);
        policy
    }

    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        if event != Event::Timer {
            return self.interface.serve(kernel, origin, event);
        }
        let here = self.interface.cluster(kernel).unwrap_or(origin.core.cluster());
        let next = here.other();
        log::info!("next turn: {next:?}");
        // The answer is `Retry` if another move is under way.
        let has_begun = self.interface.migrate(kernel, Migration::all(next)) == Reply::Done;
        self.begin_turn(kernel, if has_begun { next } else { here });
        Reply::Done
    }
}

impl Policy {
    /// Asks for [`Event::Timer`] at the end of a turn on `cluster`.
    fn begin_turn(&self, kernel: &mut impl Kernel, cluster: ClusterId) {
        let periods = if cluster == ClusterId::Big { ON_BIG } else { ON_LITTLE };
        // `--switch-every never` makes the period 0.
        if self.interface.platform.period != 0 {
            let now = TIMER.now(kernel);
            TIMER.set(kernel, now + periods * self.interface.platform.period);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ipc::fake::FakeKernel;
    use ipc::protocol::context::Request;
    use ipc::{CoreId, Platform};

    #[test]
    fn after_a_turn_on_big_the_guest_gets_one_on_little() {
        let mut kernel = FakeKernel::new(NEEDS);
        let mut policy = Policy::start(&mut kernel, &Platform { period: 100_000, ..Platform::DEFAULT }.into());

        assert!(kernel.run_to_deadline());
        assert_eq!(kernel.now, ON_BIG * 100_000);
        policy.handle(&mut kernel, Origin::new(CoreId::default(), None), Event::Timer);

        assert_eq!(kernel.take_requests::<Request>(), [Request::Migrate(Migration::all(ClusterId::Little))]);
        assert_eq!(kernel.deadline, Some(kernel.now + ON_LITTLE * 100_000));
    }
}
