//! The distributor's and the CPU interface's registers hold what is written to them.

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use baton_bare::gic::{self, Flag, distributor, gicc, gicd, interface};
use baton_bare::machine::options;
use baton_bare::random::Random;
use baton_bare::smp;
use baton_bare::time::Timer;

use super::{expect_none, spare};
use crate::check::{Case, Need};
use crate::stage::{Mode, hop, meet, mode, random, survives, together};

pub const CASES: &[Case] = &[
    Case::new("gic.description", description),
    Case::new("gic.flags", flags).notices(|| distributor().write(Flag::Active.clearer(spare()), u32::MAX)),
    Case::new("gic.fields", fields).notices(|| distributor().write(gicd::ICFGR + spare() / 4, 0)),
    Case::new("gic.banked", banked).notices(|| Flag::Enabled.clear(Timer::PHYSICAL.interrupt)),
    Case::new("gic.interface", cpu_interface).notices(gic::enable_interface),
    Case::new("gic.firmware-interrupts", firmware_interrupts).needs(&[Need::Hypervisor]),
];

/// The priority bits that every GIC has for the non-secure world.
const PRIORITY_BITS: u32 = 0xF0F0_F0F0;

fn description() {
    let read = || [gicd::CTLR, gicd::TYPER, gicd::IIDR, gicd::ICPIDR2, gicd::ICFGR].map(|at| distributor().read(at));
    let first @ [control, kind, _, revision, sgi_configuration] = read();
    same!(control, 1, "GICD_CTLR");
    same!(revision >> 4 & 0xF, 2, "the architecture revision");
    same!(sgi_configuration & 0xAAAA_AAAA, 0xAAAA_AAAA, "the SGIs' triggers");
    if mode() != Mode::Native {
        same!(kind >> 5 & 7, smp::count() as u32 - 1, "the CPU count in GICD_TYPER");
    }
    let seen = AtomicU32::new(0);
    together(&|cpu| {
        let mask = u32::from(gic::mask_of(cpu));
        check!(seen.fetch_or(mask, SeqCst) & mask == 0, "two CPUs have the target mask {mask:#x}");
        if mode() != Mode::Native && smp::count() > 1 {
            same!(mask, 1 << cpu, "the virtual target mask");
        }
        for _ in 0..2 {
            distributor().write(gicd::ITARGETSR, !mask);
            hop();
            same!(read(), first, "the distributor's description");
            same!(distributor().read(gicd::ITARGETSR), mask * 0x0101_0101, "GICD_ITARGETSR0");
        }
    });
}

/// The architecture only promises byte accesses to some registers. The virtual distributor takes them everywhere.
fn takes_bytes(offset: u32) -> bool {
    mode() != Mode::Native || (gicd::IPRIORITYR..gicd::ICFGR).contains(&offset)
}

/// Writes a word of `value`, or one of its bytes. Returns the mask of the bits written.
fn write_some(random: &mut Random, offset: u32, value: u32) -> u32 {
    match random.below(8) {
        byte @ 0..4 if takes_bytes(offset) => {
            distributor().store(offset + byte, (value >> (8 * byte)) as u8);
            0xFF << (8 * byte)
        }
        _ => {
            distributor().write(offset, value);
            u32::MAX
        }
    }
}

/// Checks the bits of a register, read both as a word and as bytes.
#[track_caller]
fn check_reads(offset: u32, bits: u32, expected: u32) {
    same!(distributor().read(offset) & bits, expected, "the word at {offset:#x}");
    if takes_bytes(offset) {
        let bytes = u32::from_le_bytes([0, 1, 2, 3].map(|byte| distributor().load(offset + byte)));
        same!(bytes & bits, expected, "the bytes at {offset:#x}");
    }
}

/// Random writes to the set and clear registers of 32 interrupts, against three words that model them.
fn flags() {
    const FLAGS: [Flag; 3] = [Flag::Enabled, Flag::Pending, Flag::Active];
    interface().write(gicc::PMR, 0);
    (0..32).for_each(|index| Flag::Enabled.clear(super::enable_spare(index, 0x10 + 0x10 * (index % 12) as u8)));
    let (mut random, mut model) = (random(), [0; 3]);
    for step in 1..=120 {
        let (which, value) = (random.below(3) as usize, random.word() & random.word());
        if random.below(2) == 0 {
            model[which] |= value & write_some(&mut random, FLAGS[which].setter(spare()), value);
        } else {
            model[which] &= !(value & write_some(&mut random, FLAGS[which].clearer(spare()), value));
        }
        if step % 20 == 0 {
            hop();
        }
        for (flag, expected) in FLAGS.iter().zip(model) {
            check_reads(random.pick(&[flag.setter(spare()), flag.clearer(spare())]), u32::MAX, expected);
        }
    }
}

/// Priorities, targets and triggers.
fn fields() {
    // A uniprocessor's targets may read as zero.
    let cpus = (0..smp::count()).fold(0, |all, cpu| all | u32::from(gic::mask_of(cpu)));
    let banks = [
        (gicd::IPRIORITYR + spare(), 8, PRIORITY_BITS),
        (gicd::ITARGETSR + spare(), 8, cpus * 0x0101_0101),
        (gicd::ICFGR + spare() / 4, 2, 0xAAAA_AAAA),
    ];
    let mut random = random();
    for (base, words, bits) in banks {
        let mut model = [0; 8];
        (0..words).for_each(|word| distributor().write(base + 4 * word, 0));
        survives(
            || {
                for _ in 0..24 {
                    let (word, value) = (random.below(words), random.word() & bits);
                    let written = write_some(&mut random, base + 4 * word, value);
                    model[word as usize] = model[word as usize] & !written | value & written;
                }
                model
            },
            |model| (0..words).for_each(|word| check_reads(base + 4 * word, bits, model[word as usize])),
        );
    }
}

/// Each CPU has its own priorities, enables and active bits for the first 32 interrupts.
fn banked() {
    together(&|cpu| {
        let mut random = random();
        let ids = || (0..16).chain(Timer::ALL.map(|timer| timer.interrupt));
        let mut round = cpu;
        let fill = || {
            round += 1;
            let priorities: [u8; 32] = core::array::from_fn(|_| random.word() as u8 & 0xF0);
            ids().for_each(|id| distributor().store(gicd::IPRIORITYR + id, priorities[id as usize]));
            let (on, off) = (Timer::ALL[round % 2].interrupt, Timer::ALL[1 - round % 2].interrupt);
            Flag::Enabled.set(on);
            Flag::Enabled.clear(off);
            Flag::Active.set(off);
            Flag::Active.clear(on);
            (priorities, on, off)
        };
        survives(fill, |(priorities, on, off)| {
            for id in ids() {
                same!(distributor().load::<u8>(gicd::IPRIORITYR + id), priorities[id as usize], "priority {id}");
            }
            same!(distributor().read(Flag::Enabled.setter(0)) & 0xFFFF_0000, 1 << on, "the enabled PPIs");
            same!(distributor().read(Flag::Active.setter(0)), 1 << off, "the active PPIs");
        });
    });
}

fn cpu_interface() {
    const REGISTERS: [u32; 3] = [gicc::CTLR, gicc::PMR, gicc::BPR];
    together(&|_| {
        let mut random = random();
        let fill = || {
            let values = [random.word() & (gicc::SPLIT_EOI | 1), random.below(15) << 4, 3 + random.below(4)];
            REGISTERS.iter().zip(values).for_each(|(&offset, value)| interface().write(offset, value));
            values
        };
        survives(fill, |values| _ = same!(REGISTERS.map(|at| interface().read(at)), values, "CTLR, PMR and BPR"));
    });
}

/// The maintenance interrupt, the HYP and secure timers, and the board's own, read as zero and ignore writes.
fn firmware_interrupts() {
    let hidden = || [25, 26, 29].into_iter().chain(options().numbers("hidden"));
    together(&|_| {
        for id in hidden() {
            distributor().store(gicd::IPRIORITYR + id, 0x40u8);
            same!(distributor().load::<u8>(gicd::IPRIORITYR + id), 0, "the priority of {id}");
            for flag in [Flag::Enabled, Flag::Pending, Flag::Active] {
                flag.set(id);
                check!(!flag.get(id), "interrupt {id} is {flag:?}");
            }
        }
        hop();
        expect_none();
        meet();

        // The firmware's own SGIs and timer still work with everything off that the guest can turn off.
        distributor().write(Flag::Enabled.clearer(0), u32::MAX);
        distributor().write(gicd::IGROUPR, 0);
        distributor().write(gicd::CTLR, 0);
        interface().write(gicc::CTLR, 0);
        hop();
        hop();
    });
}
