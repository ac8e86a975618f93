//! The stock virtualisor with one change, as an example: the guest's ACTLR shows only that it is coherent.
#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

use baton_cache::Virtualisor;
use ipc::state::{Format, Tape};
use ipc::{Event, Kernel, Need, Origin, Reply, Service, Setup, SystemRegister};

/// ACTLR.SMP, the one bit that means the same on both kinds of core.
const COHERENT: u32 = 1 << 6;

/// The service's state.
pub struct Cache {
    stock: Virtualisor,
}

impl Service for Cache {
    const NEEDS: &'static [Need] = baton_cache::NEEDS;
    /// With the stock format, this and the stock service can replace each other while the guest runs.
    const STATE: Format = Virtualisor::STATE;

    /// For another kind of core, use `Virtualisor::with_profiles`.
    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        Self { stock: Virtualisor::start(kernel, setup) }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        let reply = self.stock.handle(kernel, origin, event);
        if event == Event::CoreUp {
            // The kernel answers reads of a constant by itself. This replaces the stock service's value.
            baton_cache::CACHE.present(kernel, SystemRegister::ACTLR, COHERENT);
        }
        reply
    }

    /// After a fault. Starting afresh would lose what is known of the cores.
    fn recover(&mut self, kernel: &mut impl Kernel, setup: &Setup, origin: Origin) {
        self.stock.recover(kernel, setup, origin);
    }

    fn transfer(&mut self, kernel: &mut impl Kernel, tape: &mut Tape) {
        self.stock.transfer(kernel, tape);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ipc::abi::Operation;
    use ipc::fake::FakeKernel;
    use ipc::{CoreId, Platform};

    #[test]
    fn it_has_the_last_word_on_actlr() {
        let mut kernel = FakeKernel::new(Cache::NEEDS);
        let mut cache = Cache::start(&mut kernel, &Platform::DEFAULT.into());
        assert_eq!(cache.handle(&mut kernel, Origin::new(CoreId::default(), None), Event::CoreUp), Reply::Done);

        let presented = kernel.take(Operation::Present);
        assert!(presented.iter().any(|&[register, ..]| register == SystemRegister::CTR.into()));
        assert_eq!(presented.last(), Some(&[SystemRegister::ACTLR.into(), COHERENT, 0]));
    }
}
