//! The stock vGIC with one change, as an example: the distributor names another implementer.
#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

use ipc::state::{Format, Tape};
use ipc::{Access, Event, Kernel, Need, Origin, Reply, Service, Setup};

/// The offset of GICD_IIDR, which Linux does not mind.
const IIDR: u32 = 0x008;
/// What the guest reads there.
const IMPLEMENTER: u32 = 0x4200_0000;

/// The service's state.
pub struct Vgic {
    stock: baton_vgic::Vgic,
}

impl Service for Vgic {
    const NEEDS: &'static [Need] = baton_vgic::NEEDS;
    /// With the stock format, this and the stock service can replace each other while the guest runs.
    const STATE: Format = baton_vgic::Vgic::STATE;

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        Self { stock: baton_vgic::Vgic::start(kernel, setup) }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        match event {
            Event::Read(Access { offset: IIDR, size: 4, .. }) => Reply::Value(IMPLEMENTER),
            _ => self.stock.handle(kernel, origin, event),
        }
    }

    /// After a fault. Starting afresh would lose the guest's interrupts.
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
    use ipc::{CoreId, Platform, VcpuId};

    #[test]
    fn it_changes_the_implementer_and_leaves_the_rest() {
        let mut kernel = FakeKernel::new(Vgic::NEEDS);
        let mut vgic = Vgic::start(&mut kernel, &Platform::DEFAULT.into());
        let mut send = |event| vgic.handle(&mut kernel, Origin::new(CoreId::default(), Some(VcpuId::BOOT)), event);
        let word = |offset, value| Access { base: 0, offset, size: 4, value };

        assert_eq!(send(Event::Read(word(IIDR, 0))), Reply::Value(IMPLEMENTER));
        // GICD_CTLR keeps its enable bit.
        assert_eq!(send(Event::Write(word(0, 1))), Reply::Done);
        assert_eq!(send(Event::Read(word(0, 0))), Reply::Value(1));
    }
}
