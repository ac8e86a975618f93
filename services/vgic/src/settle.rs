//! Keeps the real distributor and the kernel's short cuts in step with what the guest has asked for.
//!
//! An interrupt that software made pending or active, or that changed while the guest had it in hand, is not direct.
//! The real one is disabled and inactive until the guest is done. So nothing here sets a real pending or active bit or
//! reroutes an active SPI, which are the places where GICs differ.

use crate::bank::{Bank, SGIS, WORDS};
use crate::{INTERRUPTS, LISTS, Vgic};
use ipc::gic::Flag;
use ipc::{IrqId, Kernel, Set, VcpuId};

impl Vgic {
    /// Stops the interrupts in `mask`, of `word` as this core's `vcpu` sees it, until their homes have settled them.
    /// Those that have no home are left to `vcpu`.
    pub(crate) fn unsettle(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId, word: usize, mask: u32) {
        if mask == 0 {
            return;
        }
        let bank = self.banks.word_mut(vcpu, word);
        bank.unsettled |= mask;
        if mask & !bank.homed() != 0 {
            self.unaware.insert(vcpu);
        }
        self.unaware = bank.with_homes_of(self.unaware, mask);
        leave_direct(kernel, bank, mask);
    }

    /// Unsettles everything.
    pub(crate) fn unsettle_all(&mut self, kernel: &mut impl Kernel) {
        // Only their own cores can reach the real PPIs of the others.
        for vcpu in self.online.iter() {
            let bank = self.banks.word_mut(vcpu, 0);
            bank.unsettled = bank.owned;
        }
        for word in 1..WORDS {
            self.unsettle(kernel, VcpuId::BOOT, word, self.banks.word(VcpuId::BOOT, word).live());
        }
        self.unaware = self.online;
    }

    /// Notes that the kernel has acknowledged `irq` on the core of `vcpu`, and has not listed it.
    pub(crate) fn take_over(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId, irq: IrqId) {
        let bank = self.banks.of(vcpu, irq);
        if bank.wired() & irq.bit() != 0 {
            bank.queued |= irq.bit() & !bank.cleared_pending;
            self.claim(kernel, vcpu, irq);
        }
    }

    /// Makes sure that a real interrupt which has reached `vcpu` is looked after there, even if it should not have come.
    pub(crate) fn claim(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId, irq: IrqId) {
        let bank = self.banks.of(vcpu, irq);
        if bank.direct & bank.homes[vcpu.index()] & irq.bit() == 0 {
            self.unsettle(kernel, vcpu, irq.word(), irq.bit());
            self.banks.of(vcpu, irq).rehome(irq, Some(vcpu));
        }
    }

    /// Acts on the changes to the interrupts that have no home, or whose home is `vcpu`, which is unloaded.
    pub(crate) fn settle(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId) {
        for word in 0..WORDS {
            let bank = self.banks.word(vcpu, word);
            if bank.unsettled != 0 {
                let mask = bank.unsettled & (bank.homes[vcpu.index()] | !bank.homed());
                self.settle_word(kernel, vcpu, word, mask);
            }
        }
    }

    #[inline(never)]
    fn settle_word(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId, word: usize, mask: u32) {
        let bank = self.banks.word_mut(vcpu, word);
        let wired = mask & bank.wired();
        let is_on = self.online.contains(vcpu);
        leave_direct(kernel, bank, wired);

        // Software remembers an edge. A level that is still high comes again by itself.
        bank.latched |= bank.queued & bank.settled_edge & mask;
        bank.queued &= !mask;
        if wired != 0 {
            INTERRUPTS.clear(kernel, Flag::Active, word, wired);
        }
        if !is_on {
            bank.acknowledged &= !mask;
        }

        let wanted = if self.forwarding { bank.enabled & wired } else { 0 };
        let mut reachable = if is_on { wanted } else { 0 };
        if word == 0 {
            for sgi in bank.irqs(if is_on { mask & SGIS } else { 0 }) {
                LISTS.shortcut(kernel, vcpu, sgi, self.forwarding.then(|| bank.entry(sgi, false).with_pending(true)));
            }
        } else {
            reachable = 0;
            for irq in bank.irqs(mask & bank.live()) {
                let target = choose(bank.targets_of(irq), self.online, vcpu);
                let needed = (wanted | bank.active) & irq.bit() != 0;
                let home = if bank.acknowledged & irq.bit() != 0 { Some(vcpu) } else { target.filter(|_| needed) };
                bank.rehome(irq, home);
                let Some(home) = home else { continue };
                INTERRUPTS.route(kernel, irq, Some(home));
                reachable |= wanted & irq.bit();
            }
        }

        // An edge that the real distributor holds may be bound to the core that it was routed to when it came.
        if wired & bank.edge != 0 {
            let arrived = INTERRUPTS.read(kernel, Flag::Pending, word) & wired & bank.edge;
            if arrived != 0 {
                bank.latched |= arrived;
                INTERRUPTS.clear(kernel, Flag::Pending, word, arrived);
            }
        }
        self.unaware = bank.with_homes_of(self.unaware, mask & (bank.latched | bank.active));

        let direct = reachable & !bank.latched & !bank.active;
        for irq in bank.irqs(direct) {
            LISTS.shortcut(kernel, vcpu, irq, Some(bank.entry(irq, true).with_pending(true)));
        }
        bank.settled_edge = bank.settled_edge & !mask | bank.edge & mask;
        bank.cleared_pending &= !mask;
        bank.cleared_active &= !mask;
        bank.direct |= direct;
        if direct != 0 {
            INTERRUPTS.set(kernel, Flag::Enabled, word, direct);
        }
        bank.unsettled &= !mask;
    }
}

fn leave_direct(kernel: &mut impl Kernel, bank: &mut Bank, mask: u32) {
    if bank.direct & mask != 0 {
        INTERRUPTS.clear(kernel, Flag::Enabled, bank.word, bank.direct & mask);
        bank.direct &= !mask;
    }
}

/// Which of an SPI's `targets` gets it. Staying `here` saves telling another.
fn choose(targets: Set<VcpuId>, online: Set<VcpuId>, here: VcpuId) -> Option<VcpuId> {
    let able = Set::<VcpuId>::from_bits(targets.bits() & online.bits());
    if able.contains(here) { Some(here) } else { able.iter().next() }
}
