//! What the fuzzer does. It leaves out only what would stop the guest on any machine: turning off, sleeping with no
//! way to wake, and changing its own mappings.

use baton_bare::calls::{Conduit, control, psci, switch_clusters};
use baton_bare::exception::catch;
use baton_bare::gic::{self, distributor, gicc, gicd, interface};
use baton_bare::machine::machine;
use baton_bare::mmio::Device;
use baton_bare::random::Random;
use baton_bare::time::Timer;

use crate::code::{self, Instruction};

/// One step.
#[derive(Debug)]
pub enum Action {
    /// A load or, with a value, a store of 1, 2 or 4 bytes.
    Access {
        address: u32,
        size: u32,
        value: Option<u32>,
    },
    /// An acknowledge, and perhaps its EOI and its deactivation.
    Take {
        end: bool,
        deactivate: bool,
    },
    Timer {
        which: usize,
        ticks: Option<u32>,
    },
    Call(Conduit, u32, [u32; 3]),
    Switch,
    /// An instruction, with r0 to r3.
    Execute(Instruction, [u32; 4]),
}

/// The first of the 32 shared interrupts that get most of the attention, so that actions meet.
pub fn busy_word() -> u32 {
    gic::lines().min(256) - 32
}

/// A value with the edges and the sparse masks that plain random words never give.
pub fn value(random: &mut Random) -> u32 {
    match random.below(6) {
        0 => random.pick(&[0, 1, u32::MAX, 1 << 31, 1023]),
        1 => random.below(10),
        2 => 1 << random.below(32),
        3 => random.word() & random.word() & random.word(),
        _ => random.word(),
    }
}

fn distributor_offset(random: &mut Random) -> u32 {
    let id = random.pick(&[0, 0, 32, busy_word(), busy_word()]) + random.below(32);
    match random.below(10) {
        0..4 => 0x80 * (1 + random.below(7)) + id / 8,
        4 => gicd::IPRIORITYR + id,
        5 => gicd::ITARGETSR + id,
        6 => random.pick(&[gicd::CTLR, gicd::ICFGR + id / 4]),
        7 => gicd::CPENDSGIR + random.below(32),
        _ => random.below(0x1000),
    }
}

fn function(random: &mut Random) -> u32 {
    let function = match random.below(4) {
        0 => random.word(),
        1 => random.pick(&[0x8000_0000, 0x8200_0000, 0x8600_0000, 0xC400_0000]) + random.below(16),
        _ => psci::VERSION + random.below(20),
    };
    let stops = [psci::CPU_SUSPEND, psci::CPU_OFF, psci::SYSTEM_OFF, psci::SYSTEM_RESET].contains(&function);
    if stops { psci::CPU_ON } else { function }
}

/// An address that is neither the guest's RAM nor one of its devices.
fn forbidden(random: &mut Random) -> u32 {
    let end = machine().memory_end as u32;
    let (base, size) = random.pick(&[(0, 0x0800_0000), (0x0E00_0000, 1 << 20), (end, end.wrapping_neg())]);
    base + random.below(size)
}

pub fn choose(random: &mut Random) -> Action {
    let access = |random: &mut Random, address: u32, size: u32| Action::Access {
        address: address & !(size - 1),
        size,
        value: (random.below(3) != 0).then(|| value(random)),
    };
    let size = random.pick(&[1, 2, 4, 4, 4]);
    match random.below(100) {
        0..30 => {
            let address = distributor().address(distributor_offset(random));
            access(random, address, size)
        }
        30..40 => {
            let value = Some(random.word() & 0x03FF_800F);
            Action::Access { address: distributor().address(gicd::SGIR), size: 4, value }
        }
        40..52 => Action::Take { end: random.below(4) != 0, deactivate: random.below(2) != 0 },
        52..56 => {
            let offset = random.pick(&[gicc::CTLR, gicc::PMR, gicc::BPR, gicc::EOIR, gicc::APR, gicc::DIR, 0x20, 0x24]);
            access(random, interface().address(offset), 4)
        }
        // Without this, the controller would be closed most of the time.
        56..60 => {
            let open = [(distributor(), gicd::CTLR, 1), (interface(), gicc::CTLR, 1), (interface(), gicc::PMR, 0xFF)];
            let (device, offset, value) = random.pick(&open);
            Action::Access { address: device.address(offset), size: 4, value: Some(value) }
        }
        60..65 => {
            Action::Timer { which: random.below(2) as usize, ticks: (random.below(3) != 0).then(|| random.below(5000)) }
        }
        65..68 => {
            let address = forbidden(random);
            access(random, address, size)
        }
        68..70 => {
            let limit = random.pick(&[0x20, 0x20, 0x1000]);
            let address = control::PAGE.address(random.below(limit));
            access(random, address, size)
        }
        70 => Action::Switch,
        71..78 => {
            let conduit = random.pick(&[Conduit::Smc, Conduit::Hvc]);
            Action::Call(conduit, function(random), [(); 3].map(|()| value(random)))
        }
        78..80 => Action::Execute(code::call(random), [function(random), value(random), value(random), 0]),
        80..90 => Action::Execute(code::coprocessor(random), [(); 4].map(|()| value(random))),
        _ => {
            let base = distributor().address(distributor_offset(random) & random.pick(&[!3, !7, !7, !0]));
            Action::Execute(code::transfer(random), [base, random.below(16) * 4, value(random), value(random)])
        }
    }
}

impl Action {
    /// Makes it. Whatever exception the firmware answers with is fine.
    pub fn make(&self) {
        catch(|| match *self {
            Self::Access { address, size, value } => {
                // SAFETY: no action names the guest's RAM.
                let device = unsafe { Device::new(address) };
                match (size, value) {
                    (1, None) => _ = device.load::<u8>(0),
                    (2, None) => _ = device.load::<u16>(0),
                    (_, None) => _ = device.read(0),
                    (1, Some(value)) => device.store(0, value as u8),
                    (2, Some(value)) => device.store(0, value as u16),
                    (_, Some(value)) => device.write(0, value),
                }
            }
            Self::Take { end, deactivate } => {
                let Some(acknowledged) = gic::acknowledge() else { return };
                if end {
                    gic::end(acknowledged);
                }
                if deactivate {
                    interface().write(gicc::DIR, acknowledged);
                }
            }
            Self::Timer { which, ticks: Some(ticks) } => _ = Timer::ALL[which].start(ticks),
            Self::Timer { which, ticks: None } => Timer::ALL[which].stop(),
            Self::Call(conduit, function, arguments) => _ = conduit.call(function, arguments),
            Self::Switch => _ = switch_clusters(),
            Self::Execute(instruction, registers) => instruction.execute(registers),
        });
    }
}
