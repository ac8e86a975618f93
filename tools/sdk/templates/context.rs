//! The stock context manager with one change, as an example: it counts moves, and logs each at level `info`.
#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

use baton_context::ContextManager;
use ipc::state::{Format, Tape};
use ipc::{Event, Kernel, Moved, Need, Origin, Reply, Service, Setup};

/// The service's state.
pub struct Context {
    stock: ContextManager,
    moves: u64,
}

impl Service for Context {
    const NEEDS: &'static [Need] = baton_context::NEEDS;
    /// With the stock format, this and the stock service can replace each other while the guest runs.
    const STATE: Format = ContextManager::STATE;

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        Self { stock: ContextManager::start(kernel, setup), moves: 0 }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        if let Event::VcpuMoved(Moved { vcpu, to }) = event {
            self.moves += 1;
            log::info!("move {}: vCPU {} is on {:?}", self.moves, vcpu.index(), to.cluster());
        }
        self.stock.handle(kernel, origin, event)
    }

    /// After a fault. Starting afresh would lose track of the cores.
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
    use ipc::fake::FakeKernel;
    use ipc::{ClusterId, CoreId, Hypercall, Platform, VcpuId};

    #[test]
    fn it_counts_moves_and_still_answers_psci() {
        let mut kernel = FakeKernel::new(Context::NEEDS);
        let mut context = Context::start(&mut kernel, &Platform::DEFAULT.into());
        let [big, little] = ClusterId::ALL.map(|cluster| CoreId::new(cluster, 0));

        let moved = Event::VcpuMoved(Moved { vcpu: VcpuId::BOOT, to: little });
        assert_eq!(context.handle(&mut kernel, Origin::new(big, None), moved), Reply::Done);
        assert_eq!(context.moves, 1);

        let version = Event::Hypercall(Hypercall { immediate: 0, arguments: [0x8400_0000, 0, 0, 0] });
        let origin = Origin::new(little, Some(VcpuId::BOOT));
        assert_eq!(context.handle(&mut kernel, origin, version), Reply::Value(0x1_0001));
    }
}
