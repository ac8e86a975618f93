//! Random instructions. Each names only r0 to r4, and a load or store has its address in r0 and a small offset in r1.

use core::arch::asm;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use baton_bare::cpu::{self, DCCIMVAC, ICIMVAU};
use baton_bare::random::Random;
use baton_bare::smp::{self, MAX_CPUS};

/// A 32-bit encoding. Thumb's first halfword is the upper one.
#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Arm(u32),
    Thumb(u32),
}

/// A page of its own for each CPU, so that an emulator need not translate anything else again.
#[repr(C, align(4096))]
struct Buffer([AtomicU32; 2]);

static BUFFERS: [Buffer; MAX_CPUS] = [const { Buffer([const { AtomicU32::new(0) }; 2]) }; MAX_CPUS];

impl Instruction {
    pub fn execute(self, registers: [u32; 4]) {
        const ARM_RETURN: u32 = 0xE12F_FF1E;
        const THUMB_RETURN: u32 = 0x4770;
        let (words, thumb) = match self {
            Self::Arm(bits) => ([bits, ARM_RETURN], 0),
            Self::Thumb(bits) => ([bits.rotate_left(16), THUMB_RETURN], 1),
        };
        let Buffer(buffer) = &BUFFERS[smp::this_cpu()];
        buffer.iter().zip(words).for_each(|(slot, word)| slot.store(word, Relaxed));
        let address = buffer.as_ptr().addr() as u32;
        for maintenance in [DCCIMVAC, ICIMVAU] {
            maintenance.set(address);
            cpu::synchronize();
        }
        // SAFETY: the generators below keep to these registers, and away from the guest's RAM and mappings.
        unsafe {
            asm!(
                "blx {}", in(reg) address | thumb,
                inout("r0") registers[0] => _, inout("r1") registers[1] => _, inout("r2") registers[2] => _,
                inout("r3") registers[3] => _, out("r4") _, out("lr") _,
            );
        }
    }
}

/// An ARM condition, mostly "always".
fn condition(random: &mut Random) -> u32 {
    (if random.below(4) == 0 { random.below(15) } else { 14 }) << 28
}

/// `HVC` or `SMC`, with any immediate.
pub fn call(random: &mut Random) -> Instruction {
    let immediate = random.pick(&[3, 0xF, 0xFFFF]) & random.word();
    match random.below(4) {
        0 => Instruction::Arm(0xE140_0070 | (immediate >> 4) << 8 | immediate & 0xF),
        1 => Instruction::Thumb(0xF7E0_8000 | (immediate >> 12) << 16 | immediate & 0xFFF),
        2 => Instruction::Arm(condition(random) | 0x0160_0070 | immediate & 0xF),
        _ => Instruction::Thumb(0xF7F0_8000 | (immediate & 0xF) << 16),
    }
}

/// Whether a write to this register would break the guest by itself.
fn is_vital(coprocessor: u32, opc1: u32, crn: u32, crm: u32, opc2: u32) -> bool {
    match (coprocessor, opc1, crn, crm, opc2) {
        // ACTLR.
        (15, 0, 1, 0, 1) => false,
        // Translation, vectors, and the fuzzer's marker. QEMU takes all of c3 for DACR.
        (15, 0, 1 | 2 | 12 | 13, ..) | (15, _, 3, ..) | (15, 0, 10, 2, _) => true,
        // The old WFI, invalidation by address, and the event stream.
        (15, 0, 7, 0, 4) | (15, 0, 7, 6, 1) | (15, 0, 14, 1, 0) => true,
        // DBGDSCR, which would let random breakpoints fire in the exception handler.
        (14, 0, 0, 2, 2) => true,
        _ => false,
    }
}

/// A move to or from a coprocessor.
pub fn coprocessor(random: &mut Random) -> Instruction {
    let (register, coprocessor) = (random.below(4), random.pick(&[15, 15, 15, 15, 14, 14, 10]));
    let [opc1, crm, opc2] = [8, 16, 8].map(|limit| {
        let range = random.pick(&[1, 3, limit]);
        random.below(range)
    });
    let any = random.below(16);
    let crn = random.pick(&[0, 0, 1, 7, 9, 15, any, any]);
    let bits = match random.below(8) {
        // MRRC.
        0 => 0x0C54_0000 | register << 12 | coprocessor << 8 | opc1 << 4 | any,
        // The three set/way operations.
        1 => 0x0E07_0F50 | register << 12 | random.pick(&[6, 10, 14]),
        // VMRS.
        _ if coprocessor == 10 => 0x0EF0_0A10 | any << 16 | register << 12,
        choice => {
            let read = choice > 4 || is_vital(coprocessor, opc1, crn, crm, opc2);
            let operands = opc1 << 21 | crn << 16 | register << 12 | coprocessor << 8 | opc2 << 5 | crm;
            0x0E00_0010 | u32::from(read) << 20 | operands
        }
    };
    if random.below(2) == 0 { Instruction::Arm(condition(random) | bits) } else { Instruction::Thumb(0xE << 28 | bits) }
}

/// A load or store of any kind, valid or not.
pub fn transfer(random: &mut Random) -> Instruction {
    /// Encodings, each with the bits of it that may vary.
    const ARM: [(u32, u32); 9] = [
        (0x0400_0000, 0x01F0_303F), // word or byte, immediate
        (0x0600_0001, 0x01F0_31A0), // word or byte, shifted register
        (0x0040_00B0, 0x01B0_314F), // halfword, signed halfword, double
        (0x0000_00D1, 0x01B0_3020), // signed, double, by register
        (0x0800_0001, 0x01F0_001E), // multiple
        (0x0190_2F9F, 0x0060_0000), // load exclusive
        (0x0180_4F92, 0x0060_0000), // store exclusive
        (0x0100_2093, 0x0040_0000), // swap
        (0x0D00_0A00, 0x00D0_F10F), // VFP
    ];
    const THUMB: [(u32, u32); 6] = [
        (0xF800_0800, 0x0170_373F), // single, with indexing
        (0xF800_0001, 0x0170_3030), // single, by register
        (0xE940_0000, 0x00B0_330F), // double
        (0xE880_0006, 0x0030_0019), // multiple, increasing
        (0xE900_0006, 0x0030_0019), // multiple, decreasing
        (0xF900_070F, 0x0020_F0C0), // NEON
    ];
    let arm = random.below(2) == 0;
    let (fixed, free) = random.pick(if arm { &ARM[..] } else { &THUMB });
    let bits = fixed | random.word() & free;
    if arm { Instruction::Arm(condition(random) | bits) } else { Instruction::Thumb(bits) }
}
