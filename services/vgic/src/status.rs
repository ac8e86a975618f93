//! Pending and active state, which is spread over software, the real distributor and every vCPU's list registers.
//!
//! Only its own core can reach a vCPU's list registers. A write needs no answer from there: it leaves a note, which
//! the home reads before its guest runs on. A read asks the other vCPUs to `sync`, and is retried until they have.

use crate::lists::notifies;
use crate::{INTERRUPTS, LISTS, Vgic};
use ipc::gic::{Flag, LIST_REGISTERS, ListRegister};
use ipc::{IrqId, Kernel, Origin, Set, VcpuId};

/// A read that is being retried.
#[derive(Clone, Copy, Default)]
pub struct Query {
    /// Its offset in the distributor.
    offset: u32,
    /// Who has not shown their list registers since it was first tried.
    awaited: Set<VcpuId>,
}

impl Query {
    pub fn carry(&mut self, tape: &mut ipc::state::Tape) {
        tape.carry(&mut self.offset);
        tape.carry(&mut self.awaited);
    }
}

/// How far below the access that was retried the same instruction can start: an LDM of 15 registers.
const LONGEST_TRANSFER: u32 = 14 * 4;

impl Vgic {
    /// The pending or active bits of `word`, read at `offset`, or nothing if other vCPUs must answer first.
    #[inline(never)]
    pub(crate) fn status(
        &mut self,
        kernel: &mut impl Kernel,
        origin: Origin,
        flag: Flag,
        word: usize,
        offset: u32,
    ) -> Option<u32> {
        let vcpu = origin.vcpu()?;
        self.sync(kernel, origin);
        // In this order, an interrupt that another core acknowledges meanwhile is seen in at least one.
        let raised = INTERRUPTS.read(kernel, Flag::Pending, word);
        let taken = INTERRUPTS.read(kernel, Flag::Active, word);

        let bank = self.banks.word(vcpu, word);
        let own = bank.homes[vcpu.index()];
        let mut pending = raised | bank.latched | bank.queued & bank.settled_edge;
        let mut active = bank.active;
        let mut elsewhere = taken & !own;
        let mut unlisted = elsewhere & !bank.queued & !bank.active;
        for holder in self.online.iter().filter(|&holder| word != 0 || holder == vcpu) {
            for &entry in &self.interfaces[holder.index()].listed {
                let bit = entry.irq().bit();
                // An entry whose real interrupt is not active any more has been dealt with since it was seen.
                if !entry.in_use() || entry.irq().word() != word || entry.hardware() && taken & bit == 0 {
                    continue;
                }
                let entry = bank.current(entry);
                // A level's own line says whether it is pending.
                let latches = !entry.hardware() || bank.settled_edge & bit != 0;
                pending |= if entry.pending() && latches { bit } else { 0 };
                active |= if entry.active() { bit } else { 0 };
                elsewhere |= bit & !own;
                unlisted &= !bit;
            }
        }
        // What was acknowledged after its home answered became pending during this read.
        pending |= unlisted & bank.settled_edge & !bank.cleared_pending;
        if word == 0 {
            pending |= self.interfaces[vcpu.index()].pending_sgis();
        }

        let answered = self.consult(vcpu, offset, elsewhere != 0);
        self.notify(kernel);
        answered.then_some(if flag == Flag::Active { active } else { pending })
    }

    /// Whether the others' list registers are known well enough for the read at `offset`. If not, they are asked.
    ///
    /// All are asked at once, and an answer stays good for the earlier accesses of the same instruction, so however
    /// busy the others are, each access needs at most one round.
    fn consult(&mut self, vcpu: VcpuId, offset: u32, needed: bool) -> bool {
        let slot = &mut self.interfaces[vcpu.index()].query;
        match slot.filter(|query| query.offset.wrapping_sub(offset) <= LONGEST_TRANSFER) {
            Some(query) if needed && !query.awaited.is_empty() => false,
            Some(query) => {
                slot.take_if(|_| query.offset == offset);
                true
            }
            None if needed => {
                let mut awaited = self.online;
                awaited.remove(vcpu);
                *slot = Some(Query { offset, awaited });
                self.unaware = awaited;
                false
            }
            None => true,
        }
    }

    /// Notes that the list registers of `vcpu` have just been seen.
    pub(crate) fn answer_queries(&mut self, vcpu: VcpuId) {
        for asker in self.online.iter() {
            if let Some(query) = &mut self.interfaces[asker.index()].query {
                query.awaited.remove(vcpu);
            }
        }
    }

    /// Writes `mask` to `word` of a register that sets or clears `flag`.
    pub(crate) fn change(
        &mut self,
        kernel: &mut impl Kernel,
        vcpu: VcpuId,
        flag: Flag,
        set: bool,
        word: usize,
        mask: u32,
    ) {
        let bank = self.banks.word(vcpu, word);
        let mask = match flag {
            Flag::Enabled => mask & bank.wired() & if set { !bank.enabled } else { bank.enabled },
            Flag::Pending => mask & bank.wired(),
            Flag::Active => mask & bank.owned,
        };
        // First, so that whatever its home still finds in a list register came before this write.
        self.unsettle(kernel, vcpu, word, mask);
        let bank = self.banks.word_mut(vcpu, word);
        match (flag, set) {
            (Flag::Enabled, true) => bank.enabled |= mask,
            (Flag::Enabled, false) => bank.enabled &= !mask,
            (Flag::Pending, true) => bank.latched |= mask,
            (Flag::Pending, false) => {
                bank.latched &= !mask;
                bank.queued &= !mask;
                bank.cleared_pending |= mask;
                if word != 0 && mask != 0 {
                    INTERRUPTS.clear(kernel, Flag::Pending, word, mask);
                }
            }
            (Flag::Active, true) => bank.active |= mask,
            (Flag::Active, false) => {
                bank.deactivate(mask);
                bank.cleared_active |= mask;
            }
        }
    }

    /// Does what GICV_DIR would have done, if `irq` is listed here and nothing waits for it. False if it is not so.
    pub(crate) fn deactivate_listed(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId, irq: IrqId) -> bool {
        let mut entries = (0..LIST_REGISTERS).map(|index| (index, LISTS.read(kernel, index)));
        let Some((index, entry)) = entries.find(|(_, entry)| entry.active() && entry.irq() == irq) else {
            return false;
        };
        if notifies(entry) || self.banks.of(vcpu, irq).unsettled & irq.bit() != 0 {
            return false;
        }
        if entry.hardware() {
            INTERRUPTS.clear(kernel, Flag::Active, irq.word(), irq.bit());
        }
        LISTS.write(kernel, index, if entry.pending() { entry.with_active(false) } else { ListRegister::new() });
        true
    }

    /// Word `index` of GICD_SPENDSGIR for `vcpu`, which has just been synced.
    #[inline(never)]
    pub(crate) fn sgi_senders(&self, vcpu: VcpuId, index: usize) -> u32 {
        let interface = &self.interfaces[vcpu.index()];
        let unlisted = u32::from_le_bytes(interface.senders.as_chunks().0[index % 4].map(Set::<VcpuId>::bits));
        let listed = interface.listed.iter().filter(|entry| entry.pending() && entry.irq().index() / 4 == index);
        listed.fold(unlisted, |word, entry| word | 1 << (entry.irq().index() % 4 * 8 + entry.source().index()))
    }
}
