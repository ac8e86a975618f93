//! Random instructions whose results the architecture fixes. r0 to r4 hold data, r12 and lr are scratch, and the
//! registers named below keep their meaning throughout.

use baton_bare::random::Random;

/// A value that the device stores unchanged.
pub const DEVICE_VALUE: u32 = 5;
/// The address of [`DEVICE_WORDS`] of the interrupt controller's priorities.
pub const DEVICE: u32 = 6;
/// The address of [`RAM_WORDS`].
pub const RAM: u32 = 7;
/// [`PRIORITY_BITS`].
pub const MASK: u32 = 11;

pub const DEVICE_WORDS: u32 = 4;
pub const RAM_WORDS: u32 = 10;
/// The bits of a priority that every GIC keeps for a non-secure system.
pub const PRIORITY_BITS: u32 = 0xF0F0_F0F0;

/// A Thumb encoding. The first halfword of a wide one is the upper.
#[derive(Clone, Copy)]
pub enum Thumb {
    Narrow(u32),
    Wide(u32),
}
use Thumb::{Narrow, Wide};

/// An instruction in both sets, or two that are much alike. The ARM one has no condition yet.
#[derive(Clone, Copy)]
pub struct Instruction {
    pub arm: u32,
    pub thumb: Thumb,
}

const fn pair(arm: u32, thumb: Thumb) -> Instruction {
    Instruction { arm, thumb }
}

/// Coprocessor and VFP instructions have one encoding in both sets.
const fn shared(bits: u32) -> Instruction {
    pair(bits, Wide(0xE << 28 | bits))
}

pub const PUSH_LR: Instruction = pair(0x052D_E004, Narrow(0xB500));
pub const POP_PC: Instruction = pair(0x049D_F004, Narrow(0xBD00));
pub const ENTER_USER_MODE: Instruction = pair(0xF102_0010, Wide(0xF3AF_8110));
/// The runtime's handler of SVC returns in SVC mode.
pub const RETURN_TO_SVC_MODE: Instruction = pair(0x0F00_0000, Narrow(0xDF00));
pub const ADD_R1_TO_R0: Instruction = pair(0x0080_0001, Wide(0xEB00_0001));
/// A read into r0 from a part of c15 that no core has. The runtime skips an undefined instruction.
pub const MAY_BE_UNDEFINED: Instruction = shared(0x0E5F_0F11);

fn data(random: &mut Random) -> u32 {
    random.below(5)
}

/// Two different data registers.
fn two(random: &mut Random) -> (u32, u32) {
    let first = data(random);
    (first, (first + 1 + random.below(4)) % 5)
}

/// Any single instruction. With `only_plain` it uses no register but the [plain](Access::Plain) ones.
pub fn any(user: bool, only_plain: bool, random: &mut Random) -> Instruction {
    match random.below(16) {
        0..=3 => arithmetic(random),
        4..=8 => system(user, only_plain, random),
        9..=11 => floating_point(random),
        12..=13 => ram(random),
        _ => device(random),
    }
}

fn arithmetic(random: &mut Random) -> Instruction {
    let (to, first, second) = (data(random), data(random), data(random));
    // EOR, ADD, ADC, SBC, SUB and RSB, by their opcodes in each set.
    let (arm_opcode, thumb_opcode) = random.pick(&[(1, 4), (4, 8), (5, 10), (6, 11), (2, 13), (3, 14)]);
    let (sets_flags, rotation) = (random.below(2) << 20, 1 + random.below(3));
    let arm = arm_opcode << 21 | sets_flags | first << 16 | to << 12 | rotation << 7 | 0b11 << 5 | second;
    match random.below(4) {
        // CMP.
        0 => pair(0x0150_0000 | first << 16 | second, Narrow(0x4280 | second << 3 | first)),
        // A narrow ADD or SUB sets the flags only outside an IT block.
        1 => pair(arm, Narrow(random.pick(&[0x1800, 0x1A00]) | second << 6 | first << 3 | to)),
        _ => {
            let operands = first << 16 | to << 8 | rotation << 6 | 0b11 << 4 | second;
            pair(arm, Wide(0xEA00_0000 | thumb_opcode << 21 | sets_flags | operands))
        }
    }
}

/// It is narrow in Thumb.
pub fn add_constant(random: &mut Random) -> Instruction {
    let (to, constant) = (data(random), 1 + random.below(255));
    pair(0x0290_0000 | to << 16 | to << 12 | constant, Narrow(0x3000 | to << 8 | constant))
}

/// Skips so many instructions, which in Thumb are halfwords. It cannot be inside an IT block.
pub fn branch(condition: u32, skipped: i32) -> Instruction {
    let offset = (skipped - 1) as u32;
    let thumb = if condition == 0xE { 0xE000 | offset & 0x7FF } else { 0xD000 | condition << 8 | offset & 0xFF };
    pair(0x0A00_0000 | offset & 0xFF_FFFF, Narrow(thumb))
}

/// LDREX, ADD and STREX, and a comparison of the store's status with zero.
pub fn exclusive_add(random: &mut Random) -> [Instruction; 4] {
    let addend = data(random);
    [
        pair(0x0190_CF9F | RAM << 16, Wide(0xE850_CF00 | RAM << 16)),
        pair(0x008C_C000 | addend, Wide(0xEB0C_0C00 | addend)),
        pair(0x0180_EF9C | RAM << 16, Wide(0xE840_CE00 | RAM << 16)),
        pair(0x035E_0000, Wide(0xF1BE_0F00)),
    ]
}

/// CLREX and STREX, which must then fail.
pub fn failing_exclusive(random: &mut Random) -> [Instruction; 2] {
    let status = data(random);
    let store = Wide(0xE840_0000 | RAM << 16 | MASK << 12 | status << 8);
    [pair(0xF57F_F01F, Wide(0xF3BF_8F2F)), pair(0x0180_0F90 | RAM << 16 | status << 12 | MASK, store)]
}

fn floating_point(random: &mut Random) -> Instruction {
    let (first, second) = two(random);
    // An encoding, and the bits of it that may vary.
    let (fixed, free) = random.pick(&[
        (0x0E30_0A00, 0x004F_F1EF),                              // VADD, VSUB
        (0x0E20_0A00, 0x004F_F1EF),                              // VMUL, VNMUL
        (0x0EB4_0A40, 0x0040_F12F),                              // VCMP
        (0x0EB8_0AC0, 0x0040_F12F),                              // VCVT from an integer
        (0x0E00_0A10 | first << 12, 0x001F_0080),                // VMOV of a single, either way
        (0x0C40_0B10 | second << 16 | first << 12, 0x0010_002F), // VMOV of a double
        (0x0D80_0A00 | RAM << 16, 0x0050_F107),                  // VLDR, VSTR
        (0x0EF1_FA10, 0),                                        // VMRS of the flags
        (0x0EF1_0A10 | first << 12, 0),                          // VMRS of FPSCR
    ]);
    shared(fixed | random.word() & free)
}

/// A load or a store of a word or a byte, at a small offset from `base`.
fn transfer(load: bool, register: u32, base: u32, words: u32, random: &mut Random) -> Instruction {
    let (load, byte) = (u32::from(load), random.below(2));
    let index = random.below(if byte == 1 { (4 * words).min(32) } else { words });
    let offset = if byte == 1 { index } else { 4 * index };
    let arm = 0x0580_0000 | byte << 22 | load << 20 | base << 16 | register << 12 | offset;
    pair(arm, Narrow(0x6000 | byte << 12 | load << 11 | index << 6 | base << 3 | register))
}

fn ram(random: &mut Random) -> Instruction {
    transfer(random.below(2) == 0, data(random), RAM, RAM_WORDS, random)
}

/// A hypervisor is told what the first four are, and must decode the others for itself.
fn device(random: &mut Random) -> Instruction {
    let (base, (first, second)) = (DEVICE << 16, two(random));
    let (to, even) = (first << 12, random.pick(&[0, 2]));
    let multiple = |bits| pair(bits | base, Wide(0xE000_0000 | bits | base));
    match random.below(9) {
        0 => transfer(true, first, DEVICE, DEVICE_WORDS, random),
        1 | 2 => transfer(false, DEVICE_VALUE, DEVICE, DEVICE_WORDS, random),
        // LDRSB.
        3 => pair(0x01D0_00D3 | base | to, Wide(0xF990_0003 | base | to)),
        // LDR with writeback.
        4 => pair(0x05B0_0000 | base | to, Wide(0xF850_0F00 | base | to)),
        // LDRD.
        5 => pair(0x01C0_00D8 | base | even << 12, Wide(0xE9D0_0002 | base | even << 12 | (even + 1) << 8)),
        // LDM and STM.
        6 => multiple(0x0890_0000 | 1 << first | 1 << second),
        7 => multiple(0x0880_0000 | 1 << DEVICE_VALUE | 1 << MASK),
        // AND, for a new value to store.
        _ => pair(first << 16 | DEVICE_VALUE << 12 | MASK, Wide(0xEA00_0000 | first << 16 | DEVICE_VALUE << 8 | MASK)),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    /// It can be read and written, and no control but HSTR traps it.
    Plain,
    ReadWrite,
    ReadOnly,
}

/// The coprocessor, opc1, CRn, CRm and opc2 of a register.
#[derive(Clone, Copy)]
pub struct SystemRegister([u32; 5], Access);

/// Some never trap, some are served by the kernel, and some by a service.
const REGISTERS: [SystemRegister; 16] = [
    SystemRegister([15, 0, 13, 0, 2], Access::Plain),     // TPIDRURW
    SystemRegister([15, 0, 13, 0, 3], Access::Plain),     // TPIDRURO
    SystemRegister([15, 0, 13, 0, 4], Access::Plain),     // TPIDRPRW
    SystemRegister([15, 0, 13, 0, 1], Access::ReadWrite), // CONTEXTIDR
    SystemRegister([15, 0, 6, 0, 0], Access::ReadWrite),  // DFAR
    SystemRegister([15, 0, 6, 0, 2], Access::ReadWrite),  // IFAR
    SystemRegister([15, 0, 7, 4, 0], Access::ReadWrite),  // PAR
    SystemRegister([15, 2, 0, 0, 0], Access::ReadWrite),  // CSSELR
    SystemRegister([15, 0, 9, 12, 5], Access::ReadWrite), // PMSELR
    SystemRegister([14, 0, 0, 0, 4], Access::ReadWrite),  // DBGBVR0
    SystemRegister([15, 0, 0, 0, 0], Access::ReadOnly),   // MIDR
    SystemRegister([15, 1, 0, 0, 1], Access::ReadOnly),   // CLIDR
    SystemRegister([15, 0, 0, 1, 4], Access::ReadOnly),   // ID_MMFR0
    SystemRegister([14, 0, 0, 0, 0], Access::ReadOnly),   // DBGDIDR
    SystemRegister([10, 7, 0, 0, 0], Access::ReadOnly),   // FPSID
    SystemRegister([10, 7, 7, 0, 0], Access::ReadOnly),   // MVFR0
];

impl SystemRegister {
    pub fn writable() -> impl Iterator<Item = Self> {
        REGISTERS.into_iter().filter(|register| register.1 != Access::ReadOnly)
    }

    pub fn read(self, to: u32) -> Instruction {
        shared(self.write(to).arm | 1 << 20)
    }

    pub fn write(self, from: u32) -> Instruction {
        let [coprocessor, opc1, crn, crm, opc2] = self.0;
        shared(0x0E00_0010 | opc1 << 21 | crn << 16 | from << 12 | coprocessor << 8 | opc2 << 5 | crm)
    }
}

/// MRRC or MCRR of the virtual timer's deadline.
pub fn move_deadline(read: bool, random: &mut Random) -> Instruction {
    let (low, high) = two(random);
    shared(0x0C40_0F3E | u32::from(read) << 20 | high << 16 | low << 12)
}

fn system(user: bool, only_plain: bool, random: &mut Random) -> Instruction {
    const FLAGS: u32 = 15;
    let [own_thread_id, given_thread_id, ..] = REGISTERS;
    let is_read = random.below(3) != 0;
    let register = match (user, is_read) {
        (true, true) => random.pick(&[own_thread_id, given_thread_id]),
        (true, false) => own_thread_id,
        _ if only_plain => random.pick(&REGISTERS[..3]),
        _ if random.below(8) == 0 => return move_deadline(is_read, random),
        _ => random.pick(&REGISTERS),
    };
    match register {
        SystemRegister([14 | 15, ..], _) if is_read && random.below(8) == 0 => register.read(FLAGS),
        SystemRegister(_, access) if is_read || access == Access::ReadOnly => register.read(data(random)),
        _ => register.write(data(random)),
    }
}
