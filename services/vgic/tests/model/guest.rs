//! A guest that does everything to both the reference and the system, and insists that they agree.

use crate::reference::{CPUS, Reference, is_wired};
use crate::system::System;

/// The running priority of a CPU that handles nothing.
const IDLE: u8 = 32;

/// Something that a CPU, a device or the firmware does. Other cores catch up only when they have to.
#[derive(Clone, Copy, Debug)]
pub enum Action {
    Load {
        offset: u32,
        size: u32,
        count: u32,
    },
    Store {
        offset: u32,
        size: u32,
        value: u32,
    },
    /// A store to GICD_SGIR that the kernel serves.
    Send(u32),
    /// Raises or lowers a level, or makes an edge.
    Signal(usize, bool),
    /// Reads GICC_IAR once every core has caught up, when the most urgent interrupt must be there.
    Take,
    /// Reads it at once, when an interrupt may still be on its way.
    TakeEarly,
    /// Raises each of these in turn, and takes what it can.
    Nest(&'static [usize]),
    /// Ends so many handlers, too fast for a maintenance interrupt to come between.
    End(usize),
    /// Writes GICC_DIR for one of the interrupts that wait for it.
    Deactivate(usize),
    Run,
    Move,
    FinishMove,
    Hotplug,
    Fault(u32),
}

pub struct Guest {
    pub system: System,
    pub reference: Reference,
    /// GICC_CTLR.EOImode.
    split: bool,
    /// Each CPU's nested handlers, as id and priority.
    handlers: [Vec<(usize, u8)>; CPUS],
    /// Each CPU's interrupts whose priority has dropped, but which are still active.
    dropped: [Vec<usize>; CPUS],
}

impl Guest {
    /// All CPUs on, and the distributor in its reset state.
    pub fn new(mut system: System, split: bool) -> Self {
        (0..CPUS).for_each(|cpu| system.start(cpu));
        Self { system, reference: Reference::new(), split, handlers: Default::default(), dropped: Default::default() }
    }

    pub fn act(&mut self, cpu: usize, action: Action) {
        match action {
            Action::Signal(id, high) => return self.signal(cpu, id, high),
            Action::FinishMove => return self.system.finish_move(cpu),
            Action::Fault(calls) => return self.system.hardware.fault_after = Some(calls),
            Action::Hotplug if !self.system.is_on(cpu) => return self.system.start(cpu),
            _ if !self.system.is_on(cpu) => return,
            Action::Move => return self.system.begin_move(cpu),
            _ => self.system.run(cpu),
        };
        match action {
            Action::Load { offset, size, count } => self.load(cpu, offset, size, count),
            Action::Store { offset, size, value } => self.store(cpu, offset, size, value),
            Action::Send(request) => {
                self.reference.send_sgi(cpu, request);
                self.system.post_sgi(cpu, request.into());
            }
            Action::Take => _ = self.take(cpu),
            Action::Nest(ids) => ids.iter().for_each(|&id| {
                self.signal(cpu, id, true);
                self.take(cpu);
            }),
            Action::TakeEarly => _ = self.take_early(cpu),
            Action::End(count) => (0..count).for_each(|_| self.end(cpu)),
            Action::Deactivate(which) if !self.dropped[cpu].is_empty() => {
                let id = self.dropped[cpu].swap_remove(which % self.dropped[cpu].len());
                self.reference.get(cpu, id).unwrap().active = false;
                self.system.deactivate(cpu, id);
            }
            Action::Hotplug if (0..CPUS).any(|other| other != cpu && self.system.is_on(other)) => {
                self.system.stop(cpu);
                self.handlers[cpu].clear();
                self.dropped[cpu].clear();
            }
            _ => {}
        }
        // The maintenance interrupt that follows an end of interrupt comes before another CPU can learn of it.
        if matches!(action, Action::End(_)) {
            self.system.run(cpu);
        }
    }

    pub fn load(&mut self, cpu: usize, offset: u32, size: u32, count: u32) {
        let offsets: Vec<u32> = (0..count).map(|n| offset + n * size).filter(|&offset| offset < 0x1000).collect();
        for (&offset, value) in offsets.iter().zip(self.system.load(cpu, &offsets, size)) {
            let bytes = (offset..offset + size).rev().map(|offset| self.reference.read_byte(cpu, offset as usize));
            let expected = bytes.fold(0, |word, byte| word << 8 | u32::from(byte));
            assert!(value == expected, "CPU {cpu} read {value:#x} at {offset:#x}, and not {expected:#x}");
        }
    }

    pub fn store(&mut self, cpu: usize, offset: u32, size: u32, value: u32) {
        let mut bytes = [0; 4];
        for (byte, offset) in (offset as usize..).take(size as usize).enumerate() {
            bytes[byte] = self.predictable(cpu, offset, value.to_le_bytes()[byte]);
            self.reference.write_byte(cpu, offset, bytes[byte]);
        }
        if (offset, size) == (0xF00, 4) {
            self.reference.send_sgi(cpu, value);
        }
        self.system.store(cpu, offset, size, u32::from_le_bytes(bytes));
    }

    /// Leaves out of a write what has no one right result.
    fn predictable(&mut self, cpu: usize, offset: usize, mut value: u8) -> u8 {
        for bit in 0..8 {
            if let 0x380..0x400 = offset {
                let id = offset % 0x80 * 8 + bit;
                let mut handlers =
                    (0..CPUS).filter(|&other| id >= 32 || other == cpu).flat_map(|cpu| &self.handlers[cpu]);
                value &= !(u8::from(!self.split && handlers.any(|handler| handler.0 == id)) << bit);
            } else if let 0xC00..0xD00 = offset
                && let Some(irq) = self.reference.get(cpu, (offset - 0xC00) * 4 + bit / 2)
                && (irq.enabled || irq.pending())
            {
                value = value & !(1 << bit) | u8::from(irq.edge) << bit;
            }
        }
        value
    }

    fn signal(&mut self, cpu: usize, id: usize, high: bool) {
        let Some(irq) = self.reference.get(cpu, id).filter(|_| is_wired(id)) else { return };
        if !irq.edge {
            irq.line = high;
            self.system.hardware.real(cpu, id).line = high;
        } else if !irq.pending() || !irq.enabled || irq.active {
            // A second edge while the first may be in a list register is not merged with it.
            irq.latch = true;
            self.system.hardware.pulse(id);
        }
    }

    fn running(&self, cpu: usize) -> u8 {
        self.handlers[cpu].last().map_or(IDLE, |handler| handler.1)
    }

    /// The id that `cpu` acknowledges, having checked that nothing more urgent was bound to come to it.
    pub fn take(&mut self, cpu: usize) -> Option<usize> {
        self.system.quiesce();
        let others =
            (0..CPUS).filter(|&other| other != cpu && self.system.is_on(other)).map(|other| 1 << other).sum::<u8>();
        let bound = self.reference.deliverable(cpu).filter(|(_, irq)| irq.targets & others == 0);
        let due = bound.map(|(id, irq)| (irq.priority >> 3, id)).min();
        let taken = self.take_early(cpu);
        assert!(due.is_none_or(|due| self.running(cpu) <= due.0), "CPU {cpu} took {taken:?} while {due:?} was due");
        taken
    }

    fn take_early(&mut self, cpu: usize) -> Option<usize> {
        let entry = self.system.acknowledge(cpu, self.running(cpu))?;
        let id = entry.irq().index();
        assert!(self.reference.deliverable(cpu).any(|(due, _)| due == id), "CPU {cpu} took {id}, which was not due");
        let irq = self.reference.get(cpu, id).unwrap();
        assert_eq!(entry.priority(), irq.priority >> 3, "the priority of {id}");
        if id < 16 {
            assert!(irq.senders >> entry.source().index() & 1 != 0, "SGI {id} came from {:?}", entry.source());
            irq.senders &= !(1 << entry.source().index());
        }
        (irq.latch, irq.active) = (false, true);
        self.handlers[cpu].push((id, entry.priority()));
        Some(id)
    }

    fn end(&mut self, cpu: usize) {
        let Some((id, _)) = self.handlers[cpu].pop() else { return };
        if self.split {
            self.dropped[cpu].push(id);
        } else {
            self.reference.get(cpu, id).unwrap().active = false;
            self.system.end(cpu, id);
        }
    }

    /// Compares all state, serves every interrupt, and checks that none is left behind.
    pub fn finish(&mut self) {
        let online: Vec<usize> = (0..CPUS).filter(|&cpu| self.system.is_on(cpu)).collect();
        for &cpu in &online {
            self.system.quiesce();
            [0x200, 0x300, 0xF20].into_iter().for_each(|offset| self.load(cpu, offset, 4, 3));
            self.unwind(cpu);
        }
        for &cpu in &online {
            while let Some(id) = self.take(cpu) {
                if !self.reference.get(cpu, id).unwrap().edge {
                    self.signal(cpu, id, false);
                }
                self.unwind(cpu);
            }
        }
        for &cpu in &online {
            assert_eq!(self.reference.deliverable(cpu).map(|(id, _)| id).next(), None, "never delivered");
        }
    }

    fn unwind(&mut self, cpu: usize) {
        self.act(cpu, Action::End(self.handlers[cpu].len()));
        (0..self.dropped[cpu].len()).for_each(|_| self.act(cpu, Action::Deactivate(0)));
    }
}
