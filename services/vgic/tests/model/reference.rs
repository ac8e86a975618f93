//! A GICv2 as the architecture describes it: one state machine for each interrupt, and no list registers.

use std::collections::BTreeMap;

pub const CPUS: usize = 3;
/// The interrupt of the firmware's UART.
pub const FIRMWARE_SPI: usize = 38;
const IRQS: usize = 96;

/// Whether `id` is a PPI or SPI of the guest's.
pub fn is_wired(id: usize) -> bool {
    matches!(id, 27 | 30 | 32..IRQS) && id != FIRMWARE_SPI
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Interrupt {
    pub enabled: bool,
    pub edge: bool,
    pub line: bool,
    pub latch: bool,
    pub active: bool,
    pub senders: u8,
    pub priority: u8,
    pub targets: u8,
}

impl Interrupt {
    pub fn pending(&self) -> bool {
        self.latch || self.line || self.senders != 0
    }
}

pub struct Reference {
    forwarding: bool,
    /// By id, and for a private interrupt also by CPU.
    interrupts: BTreeMap<(usize, usize), Interrupt>,
}

impl Reference {
    pub fn new() -> Self {
        let mut interrupts = BTreeMap::new();
        for id in (0..IRQS).filter(|&id| id < 16 || is_wired(id)) {
            for cpu in 0..if id < 32 { CPUS } else { 1 } {
                let targets = if id < 32 { 1 << cpu } else { 0 };
                interrupts
                    .insert((id, cpu), Interrupt { enabled: id < 16, edge: id < 16, targets, ..Default::default() });
            }
        }
        Self { forwarding: false, interrupts }
    }

    pub fn get(&mut self, cpu: usize, id: usize) -> Option<&mut Interrupt> {
        self.interrupts.get_mut(&(id, if id < 32 { cpu } else { 0 }))
    }

    /// What the distributor may forward to `cpu`.
    pub fn deliverable(&self, cpu: usize) -> impl Iterator<Item = (usize, Interrupt)> {
        let all = self.interrupts.iter().map(|(&(id, _), &irq)| (id, irq));
        all.filter(move |(_, irq)| {
            self.forwarding && irq.enabled && irq.pending() && !irq.active && irq.targets >> cpu & 1 != 0
        })
    }

    pub fn read_byte(&mut self, cpu: usize, offset: usize) -> u8 {
        let mut bits = |first: usize, width: usize, field: &dyn Fn(&Interrupt) -> u8| {
            (0..8 / width).fold(0, |byte, n| byte | self.get(cpu, first + n).map_or(0, |irq| field(irq)) << (n * width))
        };
        match offset {
            0x000 => self.forwarding.into(),
            0x004 => ((CPUS - 1) << 5 | (IRQS / 32 - 1)) as u8,
            0x005 => 0x04,
            0x008..0x00C => [0x3B, 0x14, 0x00, 0x02][offset % 4],
            0x100..0x200 => bits(offset % 0x80 * 8, 1, &|irq| irq.enabled.into()),
            0x200..0x300 => bits(offset % 0x80 * 8, 1, &|irq| irq.pending().into()),
            0x300..0x400 => bits(offset % 0x80 * 8, 1, &|irq| irq.active.into()),
            0x400..0x800 => bits(offset - 0x400, 8, &|irq| irq.priority),
            0x800..0xC00 => bits(offset - 0x800, 8, &|irq| irq.targets),
            0xC00..0xD00 => bits((offset - 0xC00) * 4, 2, &|irq| u8::from(irq.edge) << 1),
            0xF10..0xF30 => bits(offset % 16, 8, &|irq| irq.senders),
            0xFD0.. if offset.is_multiple_of(4) => {
                [0x04, 0, 0, 0, 0x90, 0xB4, 0x2B, 0, 0x0D, 0xF0, 0x05, 0xB1][(offset - 0xFD0) / 4]
            }
            _ => 0,
        }
    }

    pub fn write_byte(&mut self, cpu: usize, offset: usize, value: u8) {
        let existing = (1 << CPUS) - 1;
        let mut fields = |first: usize, width: usize, write: &dyn Fn(usize, &mut Interrupt, u8)| {
            for n in 0..8 / width {
                if let Some(irq) = self.get(cpu, first + n) {
                    write(first + n, irq, value >> (n * width) & u8::MAX >> (8 - width));
                }
            }
        };
        let set = offset & 0x80 == 0;
        match offset {
            0x000 => self.forwarding = value & 1 != 0,
            0x100..0x400 => fields(offset % 0x80 * 8, 1, &|id, irq, bit| match (bit, offset >> 8, id) {
                (1, 1, 16..) => irq.enabled = set,
                (1, 2, 16..) => irq.latch = set,
                (1, 3, _) => irq.active = set,
                _ => {}
            }),
            0x400..0x800 => fields(offset - 0x400, 8, &|_, irq, priority| irq.priority = priority & 0xF8),
            0x820..0xC00 => fields(offset - 0x800, 8, &|_, irq, targets| irq.targets = targets & existing),
            0xC08..0xD00 => fields((offset - 0xC00) * 4, 2, &|_, irq, bits| irq.edge = bits & 2 != 0),
            0xF10..0xF20 => fields(offset % 16, 8, &|_, irq, senders| irq.senders &= !senders),
            0xF20..0xF30 => fields(offset % 16, 8, &|_, irq, senders| irq.senders |= senders & existing),
            _ => {}
        }
    }

    pub fn send_sgi(&mut self, sender: usize, request: u32) {
        for cpu in 0..CPUS {
            let chosen = [request >> (16 + cpu) & 1 != 0, cpu != sender, cpu == sender, false];
            if chosen[request as usize >> 24 & 3] {
                self.get(cpu, request as usize % 16).unwrap().senders |= 1 << sender;
            }
        }
    }
}
