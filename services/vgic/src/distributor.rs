//! The registers, as Non-secure software sees those of a GIC-400.

use crate::bank::{PRIORITY_SHIFT, WORDS, place};
use crate::{INTERRUPTS, Vgic};
use ipc::gic::{Flag, SgiRequest};
use ipc::{Access, IrqId, Kernel, MAX_IRQS, Origin, Reply, Set, VcpuId};

/// The offset of GICD_SGIR.
pub const SGIR: u32 = 0xF00;
/// The offset of GICC_DIR in the CPU interface, whose second page may be routed here. No distributor offset is so high.
const DIR: u32 = 0x1000;
/// GICD_IIDR: a GIC-400 by Arm.
const IMPLEMENTER: u32 = 0x0200_143B;
/// GICD_TYPER's bit for the Security Extensions, which is why the guest cannot see or set groups.
const SECURITY_EXTENSIONS: u32 = 1 << 10;
/// GICD_PIDR4 to GICD_CIDR3.
const IDENTIFICATION: [u8; 12] = [0x04, 0, 0, 0, 0x90, 0xB4, 0x2B, 0, 0x0D, 0xF0, 0x05, 0xB1];

#[derive(Clone, Copy)]
enum Register {
    Control,
    Type,
    Implementer,
    Set(Flag),
    Clear(Flag),
    Priority,
    Targets,
    Configuration,
    SendSgi,
    ClearSgi,
    SetSgi,
    Identification,
    Deactivate,
}

/// Each array of registers: its offset, what it is, and its length in words. The rest read as zero and ignore writes.
const REGISTERS: [(u32, Register, usize); 17] = [
    (0x000, Register::Control, 1),
    (0x004, Register::Type, 1),
    (0x008, Register::Implementer, 1),
    (0x100, Register::Set(Flag::Enabled), WORDS),
    (0x180, Register::Clear(Flag::Enabled), WORDS),
    (0x200, Register::Set(Flag::Pending), WORDS),
    (0x280, Register::Clear(Flag::Pending), WORDS),
    (0x300, Register::Set(Flag::Active), WORDS),
    (0x380, Register::Clear(Flag::Active), WORDS),
    (0x400, Register::Priority, MAX_IRQS / 4),
    (0x800, Register::Targets, MAX_IRQS / 4),
    (0xC00, Register::Configuration, MAX_IRQS / 16),
    (SGIR, Register::SendSgi, 1),
    (0xF10, Register::ClearSgi, 4),
    (0xF20, Register::SetSgi, 4),
    (0xFD0, Register::Identification, IDENTIFICATION.len()),
    (DIR, Register::Deactivate, 1),
];

/// For each word, its row in [`REGISTERS`] or a number beyond them, so that no access has to search.
static ROWS: [u8; DIR as usize / 4 + 1] = {
    let (mut rows, mut row) = ([u8::MAX; _], 0);
    while row < REGISTERS.len() {
        let (offset, _, mut words) = REGISTERS[row];
        while words > 0 {
            words -= 1;
            rows[offset as usize / 4 + words] = row as u8;
        }
        row += 1;
    }
    rows
};

/// The array that `offset` is in, and which of its words.
#[inline(always)]
fn locate(offset: u32) -> Option<(Register, usize)> {
    let &(start, register, _) = REGISTERS.get(usize::from(*ROWS.get(offset as usize / 4)?))?;
    Some((register, offset.wrapping_sub(start) as usize / 4))
}

/// The bits of its word that an access covers, and where they start.
fn lanes(access: Access) -> (u32, u32) {
    let shift = access.offset % 4 * 8;
    (u32::MAX >> (32u32.wrapping_sub(access.size.wrapping_mul(8)) % 32) << shift, shift)
}

/// The interrupts of word `index` of an array that has `count` to a word.
fn irqs_of(index: usize, count: usize) -> impl Iterator<Item = IrqId> {
    (0..count).map(move |field| IrqId::from_index(index * count + field))
}

impl Vgic {
    /// Serves a load.
    #[inline(always)]
    pub(crate) fn read(&mut self, kernel: &mut impl Kernel, origin: Origin, vcpu: VcpuId, access: Access) -> Reply {
        let word = match locate(access.offset) {
            Some((Register::Set(Flag::Enabled) | Register::Clear(Flag::Enabled), word)) => {
                self.banks.word(vcpu, word).enabled
            }
            Some((Register::Set(flag) | Register::Clear(flag), word)) => {
                let Some(bits) = self.status(kernel, origin, flag, word, access.offset) else { return Reply::Retry };
                bits
            }
            Some((Register::SetSgi | Register::ClearSgi, index)) => {
                self.sync(kernel, origin);
                self.sgi_senders(vcpu, index)
            }
            Some((register, index)) => self.setting(vcpu, register, index),
            None => 0,
        };
        let (mask, shift) = lanes(access);
        Reply::Value((word & mask) >> shift)
    }

    /// A word that only the guest's own writes change.
    #[inline(never)]
    fn setting(&self, vcpu: VcpuId, register: Register, index: usize) -> u32 {
        let four = |bytes: &[u8; 32]| u32::from_le_bytes(bytes.as_chunks().0[index % 8]);
        match register {
            Register::Control => self.forwarding.into(),
            Register::Type => {
                let last_word =
                    self.banks.seen_by(vcpu).filter(|bank| bank.owned != 0).last().map_or(0, |bank| bank.word);
                SECURITY_EXTENSIONS | self.vcpus.bits().count_ones().saturating_sub(1) << 5 | last_word as u32
            }
            Register::Implementer => IMPLEMENTER,
            Register::Priority => four(&self.banks.word(vcpu, index / 8).priorities),
            Register::Targets => four(&self.banks.word(vcpu, index / 8).targets),
            Register::Configuration => {
                let edges = self.banks.word(vcpu, index / 2).edge >> (index % 2 * 16);
                (0..16).fold(0, |word, field| word | (edges >> field & 1) << (2 * field + 1))
            }
            Register::Identification => IDENTIFICATION[index].into(),
            _ => 0,
        }
    }

    /// Serves a store.
    #[inline(never)]
    pub(crate) fn write(&mut self, kernel: &mut impl Kernel, origin: Origin, vcpu: VcpuId, access: Access) {
        let Some((register, index)) = locate(access.offset) else { return };
        let (mask, shift) = lanes(access);
        let value = access.value << shift & mask;
        // The fields of `width` bits that the store covers.
        let fields = |width: usize| {
            let covered =
                irqs_of(index, 32 / width).zip((0..32).step_by(width)).filter(move |(_, at)| mask >> at & 1 != 0);
            covered.map(move |(irq, at)| (irq, (value >> at) as u8))
        };
        match register {
            Register::Control if mask & 1 != 0 => {
                self.forwarding = value & 1 != 0;
                self.unsettle_all(kernel);
            }
            Register::Set(flag) => self.change(kernel, vcpu, flag, true, index, value),
            Register::Clear(flag) => self.change(kernel, vcpu, flag, false, index, value),
            Register::Priority => fields(8).for_each(|(irq, priority)| self.set_priority(kernel, vcpu, irq, priority)),
            Register::Targets => fields(8).for_each(|(irq, targets)| self.set_targets(kernel, vcpu, irq, targets)),
            Register::Configuration => {
                fields(2).for_each(|(irq, bits)| self.set_edge(kernel, vcpu, irq, bits & 2 != 0))
            }
            Register::SendSgi if access.size == 4 => self.send_sgi(vcpu, value.into()),
            Register::SetSgi | Register::ClearSgi => {
                self.unload(kernel, vcpu);
                for (sgi, chosen) in fields(8) {
                    let senders = self.interfaces[vcpu.index()].senders(sgi);
                    *senders = Set::<VcpuId>::from_bits(match register {
                        Register::SetSgi => senders.bits() | chosen & self.vcpus.bits(),
                        _ => senders.bits() & !chosen,
                    });
                }
                self.unaware.insert(vcpu);
            }
            Register::Deactivate if access.size == 4 && (value as usize % 1024) < MAX_IRQS => {
                let irq = IrqId::from_index(value as usize);
                if !self.deactivate_listed(kernel, vcpu, irq) {
                    self.change(kernel, vcpu, Flag::Active, false, irq.word(), irq.bit());
                }
            }
            _ => {}
        }
        if !self.unaware.is_empty() {
            self.sync(kernel, origin);
        }
    }

    fn set_priority(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId, irq: IrqId, priority: u8) {
        let (bank, priority) = (self.banks.of(vcpu, irq), priority >> PRIORITY_SHIFT << PRIORITY_SHIFT);
        if bank.owned & irq.bit() != 0 && bank.priorities[place(irq)] != priority {
            bank.priorities[place(irq)] = priority;
            let live = bank.live();
            self.unsettle(kernel, vcpu, irq.word(), live & irq.bit());
        }
    }

    fn set_targets(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId, irq: IrqId, targets: u8) {
        let (bank, targets) = (self.banks.of(vcpu, irq), targets & self.vcpus.bits());
        if !irq.is_private() && bank.owned & irq.bit() != 0 && bank.targets[place(irq)] != targets {
            bank.targets[place(irq)] = targets;
            let live = bank.live();
            self.unsettle(kernel, vcpu, irq.word(), live & irq.bit());
        }
    }

    fn set_edge(&mut self, kernel: &mut impl Kernel, vcpu: VcpuId, irq: IrqId, edge: bool) {
        let bank = self.banks.word(vcpu, irq.word());
        if !irq.is_private() && bank.owned & irq.bit() != 0 && (bank.edge & irq.bit() != 0) != edge {
            self.unsettle(kernel, vcpu, irq.word(), irq.bit());
            // Some GICs lose the edges of an SPI that is routed nowhere.
            INTERRUPTS.route(kernel, irq, Some(vcpu));
            INTERRUPTS.set_edge(kernel, irq, edge);
            self.banks.of(vcpu, irq).edge ^= irq.bit();
        }
    }

    fn send_sgi(&mut self, sender: VcpuId, request: SgiRequest) {
        for recipient in Set::<VcpuId>::from_bits(request.recipients(sender) & self.vcpus.bits()).iter() {
            self.interfaces[recipient.index()].senders(IrqId::from_index(request.id().into())).insert(sender);
            self.unaware.insert(recipient);
        }
    }
}
