//! The Thumb instruction set.

use super::{Bits, Class, Instruction, LR, Operand, PC, Preload, Registers, SP, Target, arm, coprocessor, neon};

const NONE: Registers = Registers::NONE;
const FLAGS: Registers = Registers::FLAGS;
const STACK: Registers = Registers::core(SP);

pub(super) fn decode(bits: Bits, is_in_it_block: bool) -> Instruction {
    let instruction = if bits.0 > 0xFFFF { wide(bits) } else { narrow(bits, FLAGS.when(!is_in_it_block)) };
    instruction.conditional(is_in_it_block).finished()
}

/// `flags` is what arithmetic writes besides its result.
fn narrow(bits: Bits, flags: Registers) -> Instruction {
    let [low, middle, high, top] = [0, 3, 6, 8].map(|lowest| Registers::core(bits.field(lowest + 2, lowest)));
    let (is_load, list) = (bits.has(11), Registers(bits.field(7, 0).into()));
    match bits.field(15, 11) {
        0..=2 => Instruction::data(low | flags, NONE, Operand::Shifted(middle)),
        3 if bits.has(10) => Instruction::data(low | flags, middle, Operand::Immediate),
        3 => Instruction::data(low | flags, middle, Operand::Plain(high)),
        4 => Instruction::data(top | flags, NONE, Operand::Immediate),
        5 => Instruction::data(FLAGS, top, Operand::Immediate),
        6 | 7 => Instruction::data(top | flags, top, Operand::Immediate),
        8 if bits.has(10) => any_registers(bits),
        8 => match bits.field(9, 6) {
            5 | 6 => Instruction::data(low | flags, low | FLAGS, Operand::Plain(middle)),
            8 | 10 | 11 => Instruction::data(FLAGS, low, Operand::Plain(middle)),
            9 | 15 => Instruction::data(low | flags, middle, Operand::Immediate),
            13 => Instruction::multiply(Class::Multiply, low | flags, low | middle, NONE),
            _ => Instruction::data(low | flags, low, Operand::Plain(middle)),
        },
        9 => Instruction::access(true, top, 4, NONE),
        10 | 11 => {
            let form = bits.field(11, 9);
            Instruction::access(form >= 3, low, [4, 2, 1, 1, 4, 2, 1, 2][form as usize], middle | high)
        }
        12 | 13 => Instruction::access(is_load, low, 4, middle),
        14 | 15 => Instruction::access(is_load, low, 1, middle),
        16 | 17 => Instruction::access(is_load, low, 2, middle),
        18 | 19 => Instruction::access(is_load, top, 4, STACK),
        20 | 21 => Instruction::data(top, STACK.when(bits.has(11)), Operand::Immediate),
        22 | 23 => match bits.field(11, 8) {
            0 => Instruction::data(STACK, STACK, Operand::Immediate),
            1 | 3 | 9 | 11 => Instruction::branch(Target::Fixed, low, false).conditional(true),
            2 => Instruction::data(low, NONE, Operand::Plain(middle)),
            4 | 5 | 12 | 13 => {
                let extra = Registers::core(if is_load { PC } else { LR }).when(bits.has(8));
                Instruction::access(is_load, list | extra, 4, STACK).updating(STACK)
            }
            6 => Instruction::status(NONE, NONE),
            10 => Instruction::new(Class::Arithmetic, low, middle),
            _ => Instruction::hint(),
        },
        24 | 25 => Instruction::access(is_load, list, 4, top).updating(top.without(list)),
        26 | 27 if bits.field(11, 9) == 7 => Instruction::hint(),
        form => Instruction::branch(Target::Fixed, NONE, false).conditional(form != 28),
    }
}

/// The narrow instructions that reach the high registers.
fn any_registers(bits: Bits) -> Instruction {
    let (first, second) = (Registers::core(bits.field(7, 7) << 3 | bits.field(2, 0)), bits.register(3));
    match bits.field(9, 8) {
        0 => Instruction::data(first, first, Operand::Plain(second)),
        1 => Instruction::data(FLAGS, first, Operand::Plain(second)),
        2 => Instruction::data(first, NONE, Operand::Plain(second)),
        _ => Instruction::branch_to(second, bits.has(7)),
    }
}

fn wide(bits: Bits) -> Instruction {
    match bits.field(31, 24) {
        0xE8 | 0xE9 if bits.has(22) => dual_or_exclusive(bits),
        0xE8 | 0xE9 if bits.has(24) == bits.has(23) => Instruction::status(NONE, NONE),
        0xE8 | 0xE9 => arm::multiple(bits),
        0xEA | 0xEB if bits.field(14, 12) == 0 && bits.field(7, 4) == 0 => data(bits, Operand::Plain(bits.register(0))),
        0xEA | 0xEB => data(bits, Operand::Shifted(bits.register(0))),
        0xEF | 0xFF => neon::data(bits, bits.has(28)),
        0xF0..=0xF7 if bits.has(15) => control(bits),
        0xF0..=0xF7 if bits.has(25) => plain_immediate(bits),
        0xF0..=0xF7 => data(bits, Operand::Immediate),
        0xF9 if !bits.has(20) => neon::access(bits),
        0xF8 | 0xF9 => access(bits),
        0xFA => two_registers(bits),
        0xFB => multiply(bits),
        _ => coprocessor::decode(bits),
    }
}

fn data(bits: Bits, second: Operand) -> Instruction {
    let carries = matches!(bits.field(24, 21), 10 | 11);
    Instruction::data(bits.optional(8) | FLAGS.when(bits.has(20)), bits.optional(16) | FLAGS.when(carries), second)
}

fn plain_immediate(bits: Bits) -> Instruction {
    let result = bits.register(8);
    match bits.field(24, 20) {
        0 | 10 => Instruction::new(Class::Simple, result, bits.register(16)),
        4 => Instruction::new(Class::Simple, result, NONE),
        12 => Instruction::new(Class::Simple, result, result),
        22 => Instruction::new(Class::Shifted, result, result | bits.optional(16)),
        _ => Instruction::new(Class::Arithmetic, result, bits.register(16)),
    }
}

fn two_registers(bits: Bits) -> Instruction {
    let (result, both) = (bits.register(8), bits.register(16) | bits.register(0));
    match (bits.has(23), bits.has(7)) {
        (false, false) => Instruction::new(Class::Arithmetic, result | FLAGS.when(bits.has(20)), both),
        (false, true) => Instruction::data(result, bits.optional(16), arm::extended(bits)),
        (true, false) => Instruction::new(Class::Shifted, result, both),
        (true, true) => Instruction::new(Class::Arithmetic, result, both),
    }
}

fn multiply(bits: Bits) -> Instruction {
    let (result, factors) = (bits.register(8), bits.register(16) | bits.register(0));
    let pair = result | bits.register(12);
    match bits.field(23, 20) {
        0..=7 => Instruction::multiply(Class::Multiply, result, factors, bits.optional(12)),
        9 | 11 => Instruction::new(Class::Divide, result, factors),
        _ => Instruction::multiply(Class::LongMultiply, pair, factors, pair.when(bits.has(22))),
    }
}

fn control(bits: Bits) -> Instruction {
    if bits.has(14) || bits.has(12) {
        return Instruction::branch(Target::Fixed, NONE, bits.has(14));
    }
    match bits.field(26, 20) {
        _ if bits.field(25, 23) != 7 => Instruction::branch(Target::Fixed, NONE, false).conditional(true),
        0x3A if bits.field(10, 8) == 0 => Instruction::hint(),
        0x3B => Instruction::barrier(bits),
        0x3E | 0x3F => Instruction::status(bits.register(8), FLAGS),
        _ => Instruction::status(NONE, NONE),
    }
}

fn dual_or_exclusive(bits: Bits) -> Instruction {
    let (is_load, base, first) = (bits.has(20), bits.register(16), bits.register(12));
    if bits.has(24) || bits.has(21) {
        Instruction::access(is_load, first | bits.register(8), 4, base).updating(base.when(bits.has(21)))
    } else if !is_load {
        let writes = bits.register(if bits.has(23) { 0 } else { 8 });
        Instruction { writes, ..Instruction::access(false, first, 4, base) }
    } else if bits.has(23) && bits.field(7, 5) == 0 {
        // TBB and TBH.
        Instruction::access(true, Registers::core(PC), 1, base | bits.register(0))
    } else {
        Instruction::access(true, first, 4, base)
    }
}

fn access(bits: Bits) -> Instruction {
    let (is_load, bytes, base) = (bits.has(20), 1 << bits.field(22, 21), bits.field(19, 16));
    let (is_plain, shift) = (bits.has(23) || base == PC, bits.field(5, 4));
    let is_indexed = !is_plain && !bits.has(11);
    if is_load && bytes < 4 && bits.field(15, 12) == PC {
        let at = |offset| Preload { base, offset, index: 0, scale: 0 };
        return match (is_plain, is_indexed) {
            _ if bits.has(24) => Instruction::hint(),
            (true, _) => Instruction::preloading(at(bits.field(11, 0) as i32)),
            (_, true) => Instruction::preloading(Preload { index: bits.field(3, 0), scale: 1 << shift, ..at(0) }),
            _ => Instruction::preloading(at(-(bits.field(7, 0) as i32))),
        };
    }
    let address = bits.register(16) | bits.register(0).when(is_indexed);
    let updates = bits.register(16).when(!is_plain && !is_indexed && bits.has(8));
    let access = Instruction::access(is_load, bits.register(12), bytes, address).updating(updates);
    Instruction { has_odd_scale: is_indexed && shift % 2 == 1, ..access }
}
