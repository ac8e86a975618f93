//! `Interrupt`: the real distributor's bits for the guest's interrupts in a range. The firmware's are out of reach.

use super::*;
use crate::irq::Triggers;
use crate::manifest::tables;
use baton_hal::drivers::gic::{Distributor, GicInterface};
use ipc::gic::Flag;
use ipc::{IrqId, MAX_IRQS};

/// The index of a word of 32 interrupts.
#[derive(Clone, Copy)]
pub struct Word(usize);

impl Argument for Word {
    fn decode(index: u32) -> Option<Self> {
        ((index as usize) < MAX_IRQS / 32).then_some(Self(index as usize))
    }
}

/// A vCPU, or all ones for none.
impl Argument for Option<VcpuId> {
    fn decode(index: u32) -> Option<Self> {
        if index == u32::MAX { Some(None) } else { VcpuId::decode(index).map(Some) }
    }
}

pub fn owned(gic: Distributor, range: &Capability, word: Word) -> Outcome {
    Ok(if word.0 < gic.words() { covered(range, word).into() } else { 0 })
}

pub fn read(gic: Distributor, range: &Capability, (word, flag): (Word, Flag)) -> Outcome {
    Ok((covered(range, word) & gic.read(flag, word.0)).into())
}

pub fn set(gic: Distributor, range: &Capability, (word, flag, mask): (Word, Flag, u32)) -> Outcome {
    gic.set(flag, word.0, covered(range, word) & mask);
    DONE
}

pub fn clear(gic: Distributor, range: &Capability, (word, flag, mask): (Word, Flag, u32)) -> Outcome {
    gic.clear(flag, word.0, covered(range, word) & mask);
    DONE
}

pub fn route(
    gic: Distributor,
    vcpus: &Vcpus,
    cores: &WorkQueue,
    range: &Capability,
    (id, target): (u32, Option<VcpuId>),
) -> Outcome {
    let core = target.and_then(|vcpu| vcpus.status(vcpu).core());
    gic.route(spi(range, id)?, core.map_or(GicInterface::NONE, |core| cores.interface(core)));
    DONE
}

pub fn set_edge(gic: Distributor, triggers: &Triggers, range: &Capability, (id, edge): (u32, bool)) -> Outcome {
    triggers.set_edge(gic, spi(range, id)?, edge);
    DONE
}

pub fn raise(gic: Distributor, range: &Capability, id: u32) -> Outcome {
    let irq = spi(range, id)?;
    gic.set(Flag::Pending, irq.word(), irq.bit());
    DONE
}

/// The guest's interrupts in a word that lie in a range.
fn covered(range: &Capability, Word(word): Word) -> u32 {
    let below = |id: u32| !u32::MAX.unbounded_shl(id.saturating_sub(word as u32 * 32));
    tables().guest_irqs[word] & below(range.base.saturating_add(range.size)) & !below(range.base)
}

/// The SPI `id`, if it is the guest's and lies in a range.
fn spi(range: &Capability, id: u32) -> Result<IrqId, Cause> {
    let irq = IrqId::from_index(id as usize);
    let is_covered = Word::decode(id / 32).is_some_and(|word| covered(range, word) & irq.bit() != 0);
    require(!irq.is_private() && is_covered, id).map(|()| irq)
}
