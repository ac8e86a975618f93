//! What software and the power controller do to the caches and the TLBs.

use super::super::clock::Tick;
use super::super::events::Event;
use super::super::tlb::Invalidation;
use super::{LINE, Line, Memory, line_of};
use crate::instruction::Encoding;
use crate::{Cluster, Core};

/// What a data cache operation does.
#[derive(Clone, Copy)]
struct Effect {
    cleans: bool,
    invalidates: bool,
}

impl Memory {
    /// Follows an MCR or MCRR to CP15 that writes `value`.
    pub fn write_system(&mut self, core: Core, instruction: Encoding, value: u32, at: Tick) {
        let effect = |cleans, invalidates| Effect { cleans, invalidates };
        match instruction.system_register() {
            [Some(2), _, Some(0), Some(0 | 1)] | [None, _, Some(2), _] => {
                self.port(core).events[Event::TableBaseWrite] += 1
            }
            [Some(13), _, Some(0), Some(1)] => self.port(core).events[Event::ContextWrite] += 1,
            [Some(7), _, Some(1), Some(0)] => self.on.iter().for_each(|core| self.ports[core.slot()].code.clear()),
            [Some(7), _, Some(5), Some(0)] => self.port(core).code.clear(),
            [Some(7), _, Some(5), Some(1)] => self.invalidate_code(core, value, at),
            [Some(7), _, Some(crm @ (6 | 10 | 14)), Some(1)] => {
                self.by_address(core, value, effect(crm != 6, crm != 10), at)
            }
            [Some(7), _, Some(crm @ (6 | 10 | 14)), Some(2)] => {
                self.by_set(core, value, effect(crm != 6, crm != 10), at)
            }
            [Some(8), Some(opc1), Some(crm), Some(opc2)] => {
                let which = Invalidation::new(self.port(core).tlbs.space, opc1, opc2, value);
                let reached = self.on.iter().filter(|&&other| crm == 3 || other == core);
                reached.for_each(|other| self.ports[other.slot()].tlbs.invalidate(which));
            }
            _ => {}
        }
    }

    fn invalidate_code(&mut self, core: Core, address: u32, at: Tick) {
        let Some((page, _)) = self.translate_data(core, address, at, Event::LoadTlbRefill) else { return };
        for other in &self.on {
            let port = &mut self.ports[other.slot()];
            port.code.remove(port.code_tag(page, address));
        }
    }

    fn by_address(&mut self, core: Core, address: u32, effect: Effect, at: Tick) {
        let Some((page, at)) = self.translate_data(core, address, at, Event::LoadTlbRefill) else { return };
        let (line, mut was_dirty) = (line_of(page, address), false);
        let on = self.ports.iter_mut().zip(Core::all()).filter(|(_, core)| self.on.contains(core));
        for cache in on.map(|(port, _)| &mut port.data).chain(&mut self.l2) {
            was_dirty |= effect.apply(cache, line);
        }
        if was_dirty {
            self.clean_to_memory(core, at);
        }
    }

    fn by_set(&mut self, core: Core, operand: u32, effect: Effect, at: Tick) {
        let is_l1 = operand >> 1 & 7 == 0;
        let cache = if is_l1 { &mut self.ports[core.slot()].data } else { &mut self.l2[core.cluster() as usize] };
        let Some(line) = cache.tag_at((operand / LINE).into(), operand) else { return };
        match effect.apply(cache, line) {
            true if is_l1 => self.write_back(core, line, at),
            true => self.clean_to_memory(core, at),
            false => {}
        }
    }

    /// The next barrier waits for the line.
    fn clean_to_memory(&mut self, core: Core, at: Tick) {
        let sent = self.write_memory(core, at);
        let port = self.port(core);
        port.events[Event::L2WriteBack] += 1;
        port.stores.drained = port.stores.drained.max(sent);
    }

    /// `core` comes out of reset, or goes into it. Either way it has nothing cached.
    pub fn power(&mut self, core: Core, is_on: bool) {
        self.on.retain(|&other| other != core);
        self.on.extend(is_on.then_some(core));
        let port = self.port(core);
        port.data.clear();
        port.code.clear();
        port.tlbs.clear();
    }

    pub fn cluster_off(&mut self, cluster: Cluster) {
        self.l2[cluster as usize].clear();
    }
}

impl Effect {
    /// Returns whether there is something to write back.
    fn apply(self, cache: &mut super::Sets<Line>, line: u64) -> bool {
        let was_dirty = cache.find(line).is_some_and(|found| std::mem::take(&mut found.is_dirty));
        if self.invalidates {
            cache.remove(line);
        }
        was_dirty && self.cleans
    }
}
