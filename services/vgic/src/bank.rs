//! The state of interrupts, 32 at a time.

use core::array;
use ipc::gic::ListRegister;
use ipc::{IrqId, MAX_IRQS, MAX_VCPUS, Set, VcpuId};
use zerocopy::{FromBytes, IntoBytes};

/// Words in a register that has a bit for each interrupt.
pub const WORDS: usize = MAX_IRQS / 32;
/// The SGIs' bits in word 0.
pub const SGIS: u32 = 0xFFFF;
/// A list register has room for only the top five bits of a priority.
pub const PRIORITY_SHIFT: u32 = 3;

/// One word of SPIs, or one vCPU's SGIs and PPIs. Each `u32` has a bit for each interrupt.
///
/// What is in a list register is not here as well: `latched`, `queued` and `active` hold only the rest.
#[derive(Default, FromBytes, IntoBytes)]
#[repr(C)]
pub struct Bank {
    /// Which word it is.
    pub word: usize,
    /// Exists and is the guest's.
    pub owned: u32,
    /// GICD_ISENABLER.
    pub enabled: u32,
    /// Edge-triggered, by GICD_ICFGR.
    pub edge: u32,
    /// Edge-triggered when it was last settled, and so when the kernel last acknowledged it.
    pub settled_edge: u32,
    /// Enabled in the real distributor. While such an interrupt is queued, listed or active, the real one is active.
    pub direct: u32,
    /// Changed, and waiting for its home to act on that.
    pub unsettled: u32,
    /// Pending, whatever the real interrupt does.
    pub latched: u32,
    /// Acknowledged by the kernel, and waiting for a list register.
    pub queued: u32,
    /// Active.
    pub active: u32,
    /// Active because the guest acknowledged it, and not by GICD_ISACTIVER.
    pub acknowledged: u32,
    /// No longer pending, whatever its home's list registers still say.
    pub cleared_pending: u32,
    /// No longer active, whatever they say.
    pub cleared_active: u32,
    /// The interrupts that each vCPU is home to.
    pub homes: [u32; MAX_VCPUS],
    /// GICD_IPRIORITYR.
    pub priorities: [u8; 32],
    /// The five-bit priority at which each was acknowledged, which gives the order of nesting.
    pub depths: [u8; 32],
    /// GICD_ITARGETSR.
    pub targets: [u8; 32],
}

impl Bank {
    /// The interrupts in `mask`, lowest first.
    pub fn irqs(&self, mut mask: u32) -> impl Iterator<Item = IrqId> + use<> {
        let first = self.word * 32;
        core::iter::from_fn(move || {
            let lowest = (mask != 0).then(|| IrqId::from_index(first + mask.trailing_zeros() as usize));
            mask &= mask.wrapping_sub(1);
            lowest
        })
    }

    /// The PPIs or SPIs: those that have a real interrupt behind them.
    pub fn wired(&self) -> u32 {
        if self.word == 0 { self.owned & !SGIS } else { self.owned }
    }

    /// Those that have a home.
    pub fn homed(&self) -> u32 {
        self.homes.iter().fold(0, |all, homes| all | homes)
    }

    /// `vcpus`, and the homes of the interrupts in `mask`.
    pub fn with_homes_of(&self, vcpus: Set<VcpuId>, mask: u32) -> Set<VcpuId> {
        let homes = self.homes.iter().rev().fold(0, |bits, homes| bits << 1 | u8::from(homes & mask != 0));
        Set::<VcpuId>::from_bits(vcpus.bits() | homes)
    }

    /// Those that have a home, or would have one if a target were on.
    pub fn live(&self) -> u32 {
        self.enabled | self.active | self.homed()
    }

    /// Gives `irq` another home, or none.
    pub fn rehome(&mut self, irq: IrqId, home: Option<VcpuId>) {
        self.homes.iter_mut().for_each(|homes| *homes &= !irq.bit());
        if let Some(home) = home {
            self.homes[home.index()] |= irq.bit();
        }
    }

    /// The vCPUs that the guest wants `irq` to reach.
    pub fn targets_of(&self, irq: IrqId) -> Set<VcpuId> {
        Set::<VcpuId>::from_bits(self.targets[place(irq)])
    }

    /// A list register for `irq`, in neither state. One that is not linked to a real interrupt asks to be told of its
    /// deactivation, so that it can become direct again.
    pub fn entry(&self, irq: IrqId, hardware: bool) -> ListRegister {
        let link = match (hardware, irq.is_sgi()) {
            (true, _) => irq.index() as u16,
            (false, true) => 0,
            (false, false) => ListRegister::NOTIFY_ON_EOI,
        };
        ListRegister::new()
            .with_virtual_id(irq.index() as u16)
            .with_link(link)
            .with_priority(self.priorities[place(irq)] >> PRIORITY_SHIFT)
            .with_hardware(hardware)
    }

    /// What `entry` stands for once the guest's later writes are taken into account.
    pub fn current(&self, entry: ListRegister) -> ListRegister {
        let bit = entry.irq().bit();
        entry
            .with_pending(entry.pending() && self.cleared_pending & bit == 0)
            .with_active(entry.active() && self.cleared_active & bit == 0)
    }

    /// Forgets that the interrupts in `mask` are active.
    pub fn deactivate(&mut self, mask: u32) {
        self.active &= !mask;
        self.acknowledged &= !mask;
    }
}

/// Where `irq` is in its bank's arrays.
pub const fn place(irq: IrqId) -> usize {
    irq.index() % 32
}

/// A private bank for each vCPU, and then the shared ones.
#[derive(FromBytes, IntoBytes)]
#[repr(transparent)]
pub struct Banks([Bank; MAX_VCPUS + WORDS - 1]);

impl Banks {
    /// The state at reset, given which PPIs and SPIs of each word are `owned`.
    pub fn new(vcpus: Set<VcpuId>, owned: impl FnMut(usize) -> u32) -> Self {
        let owned: [u32; WORDS] = array::from_fn(owned);
        let mut banks = Self(Default::default());
        for vcpu in vcpus.iter() {
            let bank = banks.word_mut(vcpu, 0);
            (bank.owned, bank.enabled, bank.edge) = (owned[0] | SGIS, SGIS, SGIS);
            bank.homes[vcpu.index()] = bank.owned;
            bank.irqs(bank.owned).for_each(|irq| bank.targets[place(irq)] = 1 << vcpu.index());
        }
        for (word, &owned) in owned.iter().enumerate().skip(1) {
            let bank = banks.word_mut(VcpuId::BOOT, word);
            (bank.word, bank.owned) = (word, owned);
            // Software for a uniprocessor need not set any targets.
            bank.irqs(owned).for_each(|irq| bank.targets[place(irq)] = u8::from(vcpus.bits() == 1));
        }
        banks
    }

    /// What `vcpu` sees in `word`.
    pub fn word(&self, vcpu: VcpuId, word: usize) -> &Bank {
        &self.0[Self::index(vcpu, word)]
    }

    /// The same, to change.
    pub fn word_mut(&mut self, vcpu: VcpuId, word: usize) -> &mut Bank {
        &mut self.0[Self::index(vcpu, word)]
    }

    /// The bank in which `vcpu` sees `irq`.
    pub fn of(&mut self, vcpu: VcpuId, irq: IrqId) -> &mut Bank {
        self.word_mut(vcpu, irq.word())
    }

    /// All that `vcpu` sees, in order.
    pub fn seen_by(&self, vcpu: VcpuId) -> impl Iterator<Item = &Bank> {
        (0..WORDS).map(move |word| self.word(vcpu, word))
    }

    const fn index(vcpu: VcpuId, word: usize) -> usize {
        match word % WORDS {
            0 => vcpu.index(),
            word => MAX_VCPUS - 1 + word,
        }
    }
}
