//! Interrupts follow their vCPU as it starts, moves and stops.

use crate::bank::WORDS;
use crate::{INTERRUPTS, Vgic};
use ipc::gic::Flag;
use ipc::{CoreId, Kernel, Moved, Origin, VcpuId};

impl Vgic {
    /// Gives `vcpu` its PPIs back, and the SPIs that have been waiting for a target.
    #[inline(never)]
    pub(crate) fn started(&mut self, kernel: &mut impl Kernel, core: CoreId, vcpu: VcpuId) {
        self.interfaces[vcpu.index()].start(core);
        self.online.insert(vcpu);
        for word in 0..WORDS {
            let bank = self.banks.word_mut(vcpu, word);
            bank.unsettled |= if word == 0 { bank.owned } else { bank.live() & !bank.homed() };
        }
        self.sync(kernel, Origin::new(core, Some(vcpu)));
    }

    /// Keeps what `vcpu` has pending or active, and finds its SPIs other homes.
    #[inline(never)]
    pub(crate) fn stopping(&mut self, kernel: &mut impl Kernel, core: CoreId, vcpu: VcpuId) {
        for word in 0..WORDS {
            let bank = self.banks.word_mut(vcpu, word);
            bank.unsettled |= bank.homes[vcpu.index()];
        }
        self.online.remove(vcpu);
        self.sync(kernel, Origin::new(core, Some(vcpu)));
    }

    /// Runs on the core that the vCPU has left.
    #[inline(never)]
    pub(crate) fn moved(&mut self, kernel: &mut impl Kernel, Moved { vcpu, to }: Moved) {
        if self.online.contains(vcpu) {
            self.follow(kernel, vcpu, to);
            self.notify(kernel);
        }
    }

    /// Routes the SPIs of `vcpu` to `core`. The vCPU's new core does it too, if it sees the move first.
    ///
    /// An SPI that is in flight is left for the vCPU to settle, because some GICs tie an active SPI, or an edge, to the
    /// core that it was routed to.
    #[inline(never)]
    pub(crate) fn follow(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId, core: CoreId) {
        for word in 1..WORDS {
            let bank = self.banks.word(vcpu, word);
            let routed = bank.homes[vcpu.index()] & bank.direct;
            if routed == 0 {
                continue;
            }
            let mut in_flight = INTERRUPTS.read(kernel, Flag::Active, word) & routed;
            bank.irqs(routed & !in_flight).for_each(|irq| INTERRUPTS.route(kernel, irq, Some(vcpu)));
            if routed & bank.edge != 0 {
                in_flight |= INTERRUPTS.read(kernel, Flag::Pending, word) & routed & bank.edge;
            }
            self.unsettle(kernel, vcpu, word, in_flight);
        }
        self.interfaces[vcpu.index()].core = core;
    }
}
