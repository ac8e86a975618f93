//! The list registers, as a cache of a vCPU's most urgent interrupts.
//!
//! The most urgent pending interrupt is always listed, if need be in place of an active one. So the guest can always
//! take what it should, and the request for a maintenance interrupt when none is pending can never hold at once.

use crate::bank::{Bank, SGIS, WORDS, place};
use crate::status::Query;
use crate::{INTERRUPTS, LISTS, Vgic};
use arrayvec::ArrayVec;
use ipc::gic::{Control, Flag, HypControl, LIST_REGISTERS, ListRegister};
use ipc::state::Tape;
use ipc::{CoreId, IrqId, Kernel, Set, VcpuId};

/// What is known of one vCPU's virtual CPU interface.
#[derive(Default)]
pub struct Interface {
    /// Where its SPIs are routed.
    pub core: CoreId,
    /// Its list registers when they were last read or written. The guest and the kernel have changed them since.
    pub listed: [ListRegister; LIST_REGISTERS],
    /// Its read of the distributor that waits for other vCPUs.
    pub query: Option<Query>,
    /// For each SGI, who has made it pending, apart from a sender that is listed.
    pub senders: [Set<VcpuId>; 16],
    /// Whether `listed` has been copied into the banks, so that its entries no longer count.
    unloaded: bool,
    control: HypControl,
    diverted: bool,
    /// For each active SGI, who sent it.
    active_senders: [VcpuId; 16],
}

impl Interface {
    const QUIET: HypControl = HypControl::new().with_enable(true);

    /// Takes the state in which a vCPU starts. Pending SGIs are the distributor's, and stay.
    pub fn start(&mut self, core: CoreId) {
        *self = Self { core, control: Self::QUIET, senders: self.senders, ..Self::default() };
    }

    /// Lists all of it, for a successor.
    pub fn carry(&mut self, tape: &mut Tape) {
        let Self { core, listed, query, senders, unloaded, control, diverted, active_senders } = self;
        tape.carry(core);
        listed.iter_mut().for_each(|entry| *entry = tape.word((*entry).into()).into());
        tape.option(query, Query::carry);
        tape.carry(senders);
        *control = tape.word((*control).into()).into();
        tape.flag(unloaded);
        tape.flag(diverted);
        tape.carry(active_senders);
    }

    /// Who has made `sgi` pending, apart from a sender that is listed.
    pub fn senders(&mut self, sgi: IrqId) -> &mut Set<VcpuId> {
        &mut self.senders[sgi.index() % 16]
    }

    /// The SGIs that have such a sender.
    pub fn pending_sgis(&self) -> u32 {
        if self.senders == [Set::<VcpuId>::EMPTY; 16] {
            return 0;
        }
        self.senders.iter().rev().fold(0, |mask, senders| mask << 1 | u32::from(!senders.is_empty()))
    }
}

/// The most urgent of the entries that it is offered, which come in order of id.
#[derive(Default)]
struct Shortlist {
    entries: ArrayVec<ListRegister, LIST_REGISTERS>,
    offered: usize,
}

impl Shortlist {
    fn offer(&mut self, mut entry: ListRegister) {
        self.offered += 1;
        let priority = entry.priority();
        for later in self.entries.iter_mut().skip_while(|other| other.priority() <= priority) {
            core::mem::swap(later, &mut entry);
        }
        // The least urgent falls off the end.
        let _ = self.entries.try_push(entry);
    }
}

impl Vgic {
    /// Copies the list registers of this core's `vcpu` into the banks, along with what the guest has done unseen.
    pub(crate) fn unload(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId) {
        let interface = &mut self.interfaces[vcpu.index()];
        if interface.unloaded {
            return;
        }
        let before = interface.listed;
        let now: [ListRegister; LIST_REGISTERS] = core::array::from_fn(|index| LISTS.read(kernel, index));
        if interface.control.on_unlisted_eoi() {
            interface.control = LISTS.control(kernel, Control::Hyp).into();
        }
        for entry in now.into_iter().filter(|entry| entry.in_use() && entry.hardware()) {
            self.claim(kernel, vcpu, entry.irq());
        }

        // No system call from here on, so that one that faults finds this either done or not begun.
        for _ in 0..self.interfaces[vcpu.index()].control.eoi_count() {
            self.end_innermost(vcpu);
        }
        for (before, now) in before.into_iter().zip(now) {
            let finished = !(now.in_use() && now.irq() == before.irq());
            if before.in_use() && !before.hardware() && !before.irq().is_sgi() && finished {
                self.banks.of(vcpu, before.irq()).unsettled |= before.irq().bit();
            }
            if now.in_use() {
                self.absorb(vcpu, now);
            }
        }
        let interface = &mut self.interfaces[vcpu.index()];
        (interface.listed, interface.unloaded) = (now, true);
    }

    fn absorb(&mut self, vcpu: VcpuId, entry: ListRegister) {
        let (irq, interface) = (entry.irq(), &mut self.interfaces[vcpu.index()]);
        let bank = self.banks.of(vcpu, irq);
        let entry = bank.current(entry);
        match (entry.pending(), entry.hardware(), irq.is_sgi()) {
            (false, ..) => {}
            (true, true, _) => bank.queued |= irq.bit(),
            (true, false, true) => interface.senders(irq).insert(entry.source()),
            (true, false, false) => bank.latched |= irq.bit(),
        }
        if entry.active() {
            bank.active |= irq.bit();
            bank.acknowledged |= irq.bit();
            bank.depths[place(irq)] = entry.priority();
            if irq.is_sgi() {
                interface.active_senders[irq.index()] = entry.source();
            }
        }
    }

    /// Accounts for an end of interrupt that matched no list register. The hardware does not say which it was, but
    /// handlers end in the reverse of the order in which they nested, and that is the order of their priorities.
    fn end_innermost(&mut self, vcpu: VcpuId) {
        let active = self.banks.seen_by(vcpu).flat_map(|bank| {
            bank.irqs(bank.active & bank.homes[vcpu.index()]).map(|irq| match bank.acknowledged & irq.bit() {
                0 => (1, bank.priorities[place(irq)], irq),
                _ => (0, bank.depths[place(irq)], irq),
            })
        });
        if let Some((.., irq)) = active.min() {
            let bank = self.banks.of(vcpu, irq);
            bank.deactivate(irq.bit());
            bank.unsettled |= irq.bit() & bank.wired();
        }
    }

    /// Fills the list registers of this core's `vcpu`, and arranges to be run again when the rest can follow.
    pub(crate) fn load(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId) {
        let (mut active, mut pending) = (Shortlist::default(), Shortlist::default());
        let mut forced = false;
        for word in 0..if self.online.contains(vcpu) { WORDS } else { 0 } {
            let bank = self.banks.word(vcpu, word);
            if word == 0 || (bank.queued | bank.latched | bank.active) != 0 {
                forced |= bank.homes[vcpu.index()] & bank.active & !bank.acknowledged != 0;
                self.offer_word(kernel, vcpu, word, &mut active, &mut pending);
            }
        }
        active.entries.truncate(LIST_REGISTERS - pending.offered.min(1));
        pending.entries.truncate(LIST_REGISTERS - active.entries.len());
        let unlisted_active = forced || active.offered > active.entries.len();
        let unlisted_pending = pending.offered > pending.entries.len();

        let mut entries = [ListRegister::new(); LIST_REGISTERS];
        entries.iter_mut().zip(active.entries.iter().chain(&pending.entries)).for_each(|(slot, &entry)| *slot = entry);
        let interface = &mut self.interfaces[vcpu.index()];
        for (index, (entry, listed)) in entries.into_iter().zip(&mut interface.listed).enumerate() {
            if entry != *listed && (entry.in_use() || listed.in_use() || notifies(*listed)) {
                LISTS.write(kernel, index, entry);
                *listed = entry;
            }
        }
        let control = Interface::QUIET.with_on_unlisted_eoi(unlisted_active).with_on_none_pending(unlisted_pending);
        if control != interface.control {
            LISTS.set_control(kernel, control);
            interface.control = control;
        }
        // A short cut must not overtake what is waiting, nor list an SGI that has state here too.
        let sgi_waits = entries.iter().any(|entry| entry.irq().is_sgi() && notifies(*entry));
        let sgi_active = unlisted_active && self.banks.word(vcpu, 0).active & SGIS != 0;
        let divert = unlisted_pending || sgi_waits || sgi_active;
        if divert != interface.diverted {
            LISTS.divert(kernel, divert);
            interface.diverted = divert;
        }

        for entry in entries.into_iter().filter(|entry| entry.in_use()) {
            let (irq, bank) = (entry.irq(), self.banks.of(vcpu, entry.irq()));
            if entry.active() {
                bank.deactivate(irq.bit());
            } else if irq.is_sgi() {
                interface.senders(irq).remove(entry.source());
            } else {
                bank.queued &= !irq.bit();
                bank.latched &= !irq.bit();
            }
        }
        interface.unloaded = false;
    }

    #[inline(never)]
    fn offer_word(
        &mut self,
        kernel: &mut impl Kernel,
        vcpu: VcpuId,
        word: usize,
        active: &mut Shortlist,
        pending: &mut Shortlist,
    ) {
        let (bank, interface) = (self.banks.word_mut(vcpu, word), &mut self.interfaces[vcpu.index()]);
        let homed = bank.homes[vcpu.index()];
        withdraw_dropped_levels(kernel, bank, homed);

        for irq in bank.irqs(homed & bank.acknowledged) {
            let mut entry = bank.entry(irq, bank.direct & irq.bit() != 0);
            if irq.is_sgi() {
                entry = with_sender(entry, interface.active_senders[irq.index()], *interface.senders(irq));
            }
            active.offer(entry.with_priority(bank.depths[place(irq)]).with_active(true));
        }

        let raised = bank.queued | bank.latched | if word == 0 { interface.pending_sgis() } else { 0 };
        for irq in bank.irqs(if self.forwarding { homed & raised & bank.enabled & !bank.active } else { 0 }) {
            let mut entry = bank.entry(irq, bank.queued & irq.bit() != 0);
            if irq.is_sgi() {
                let mut senders = *interface.senders(irq);
                let Some(first) = senders.iter().next() else { continue };
                senders.remove(first);
                entry = with_sender(entry, first, senders);
            }
            pending.offer(entry.with_pending(true));
        }
    }
}

/// A level that fell while it was waiting is not pending any more.
fn withdraw_dropped_levels(kernel: &mut impl Kernel, bank: &mut Bank, homed: u32) {
    let levels = bank.queued & !bank.settled_edge & homed;
    if levels != 0 {
        let dropped = levels & !INTERRUPTS.read(kernel, Flag::Pending, bank.word);
        if dropped != 0 {
            bank.queued &= !dropped;
            INTERRUPTS.clear(kernel, Flag::Active, bank.word, dropped);
        }
    }
}

/// An id can be listed only once, so the `others` who sent an SGI wait for this one's deactivation.
fn with_sender(entry: ListRegister, sender: VcpuId, others: Set<VcpuId>) -> ListRegister {
    entry.with_link(sender.index() as u16 | if others.is_empty() { 0 } else { ListRegister::NOTIFY_ON_EOI })
}

/// Whether its deactivation raises a maintenance interrupt, which lasts until the entry is overwritten.
pub fn notifies(entry: ListRegister) -> bool {
    !entry.hardware() && entry.link() & ListRegister::NOTIFY_ON_EOI != 0
}
