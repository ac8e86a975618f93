//! As much of a GICv2 as the kernel uses. Every interrupt but the HYP timer is an edge, and none has a running priority.

use super::sync::this_core;
use ipc::gic::{LIST_REGISTERS, ListRegister};
use ipc::{CoreId, IrqId, MAX_CORES, MAX_IRQS};
use std::collections::{BTreeMap, BTreeSet};

pub const DISTRIBUTOR: u32 = 0x2C00_1000;
pub const CPU_INTERFACE: u32 = 0x2C00_2000;
pub const VIRTUAL_CONTROL: u32 = 0x2C00_4000;

const ENABLED: u32 = 0x100;
const PENDING: u32 = 0x200;
const ACTIVE: u32 = 0x300;
const PRIORITIES: u32 = DISTRIBUTOR + 0x400;
const TARGETS: u32 = DISTRIBUTOR + 0x800;
const MASK: u32 = CPU_INTERFACE + 0x04;
const LISTS: u32 = VIRTUAL_CONTROL + 0x100;

#[derive(Default)]
pub struct Gic {
    /// The flags that are set: the register, the core whose copy it is or 0, and the interrupt.
    flags: BTreeSet<(u32, usize, usize)>,
    /// Priorities and targets, by address.
    bytes: BTreeMap<u32, u8>,
    /// Each core's registers that only hold what is written.
    plain: [BTreeMap<u32, u32>; MAX_CORES],
}

fn flag(register: u32, core: CoreId, id: usize) -> (u32, usize, usize) {
    (register, if id < 32 { core.index() } else { 0 }, id)
}

impl Gic {
    /// Makes an interrupt pending, as `core` sees it.
    pub fn raise(&mut self, core: CoreId, irq: IrqId) {
        self.flags.insert(flag(PENDING, core, irq.index()));
    }

    pub fn is_enabled(&self, core: CoreId, irq: IrqId) -> bool {
        self.flags.contains(&flag(ENABLED, core, irq.index()))
    }

    /// The list registers of `core` that are in use.
    pub fn listed(&self, core: CoreId) -> Vec<ListRegister> {
        (0..LIST_REGISTERS).map(|index| self.entry(core, index)).filter(|entry| entry.in_use()).collect()
    }

    pub(super) fn most_urgent(&self, timer_is_firing: bool) -> Option<usize> {
        let core = this_core();
        let has = |register, id| self.flags.contains(&flag(register, core, id));
        let byte = |first: u32, id: usize| self.bytes.get(&(first + id as u32)).copied().unwrap_or(0);
        let raised = self.flags.iter().filter(|&&(register, _, id)| register == PENDING && has(PENDING, id));
        (raised.map(|&(.., id)| id).chain(timer_is_firing.then_some(IrqId::HYP_TIMER.index())))
            .filter(|&id| {
                has(ENABLED, id) && !has(ACTIVE, id) && (id < 32 || byte(TARGETS, id) & 1 << core.index() != 0)
            })
            .filter(|&id| u32::from(byte(PRIORITIES, id)) < self.plain(core, MASK))
            .min_by_key(|&id| (byte(PRIORITIES, id), id))
    }

    pub(super) fn load(&mut self, address: u32, timer_is_firing: bool) -> u32 {
        let core = this_core();
        match address - DISTRIBUTOR {
            0x004 => MAX_IRQS as u32 / 32 - 1,
            offset @ 0x100..0x400 => {
                let has = |bit: &usize| self.flags.contains(&flag(offset & !0xFF, core, first_in(offset) + bit));
                (0..32).filter(has).map(|bit| 1 << bit).sum()
            }
            0x800 => 1 << core.index(),
            0x100C => self.most_urgent(timer_is_firing).map_or(1023, |id| {
                self.flags.remove(&flag(PENDING, core, id));
                self.flags.insert(flag(ACTIVE, core, id));
                id as u32
            }),
            0x3030 => (0..LIST_REGISTERS).filter(|&at| !self.entry(core, at).in_use()).map(|at| 1 << at).sum(),
            _ => self.plain(core, address),
        }
    }

    pub(super) fn store(&mut self, address: u32, size: usize, value: u32) {
        let core = this_core();
        match address - DISTRIBUTOR {
            offset @ 0x100..0x400 => {
                for bit in (0..32).filter(|bit| value & 1 << bit != 0) {
                    let flag = flag(offset & !0xFF, core, first_in(offset) + bit);
                    _ = if offset & 0x80 == 0 { self.flags.insert(flag) } else { self.flags.remove(&flag) };
                }
            }
            0x400..0xC00 => self.bytes.extend((address..).zip(value.to_le_bytes()).take(size)),
            0xF00 => {
                for target in (0..MAX_CORES).filter(|target| value >> 16 & 1 << target != 0) {
                    self.raise(CoreId::from_index(target), IrqId::from_index(value as usize & 15));
                }
            }
            0x2000 => _ = self.flags.remove(&flag(ACTIVE, core, value as usize)),
            _ => _ = self.plain[core.index()].insert(address, value),
        }
    }

    fn entry(&self, core: CoreId, index: usize) -> ListRegister {
        self.plain(core, LISTS + 4 * index as u32).into()
    }

    fn plain(&self, core: CoreId, address: u32) -> u32 {
        self.plain[core.index()].get(&address).copied().unwrap_or(0)
    }
}

/// The first interrupt in the set or clear register at `offset`.
fn first_in(offset: u32) -> usize {
    (offset as usize & 0x7F) * 8
}
