//! The ARM instruction set.

use super::{Bits, Class, Instruction, Operand, Preload, Registers, Target, coprocessor, neon};

const ALWAYS: u32 = 0xE;
const UNCONDITIONAL: u32 = 0xF;
const NONE: Registers = Registers::NONE;

pub(super) fn decode(bits: Bits) -> Instruction {
    let condition = bits.field(31, 28);
    if condition == UNCONDITIONAL {
        return unconditional(bits);
    }
    // A comparison that sets no flags would be useless, so other instructions have those encodings.
    let is_other = bits.field(24, 23) == 0b10 && !bits.has(20);
    let instruction = match bits.field(27, 25) {
        0b000 if bits.has(7) && bits.has(4) => match (bits.field(6, 5), bits.has(24)) {
            (0, false) => multiply(bits),
            (0, true) => exclusive(bits),
            _ => unusual_access(bits),
        },
        0b000 if is_other && bits.has(7) => halfword_multiply(bits),
        0b000 if is_other => miscellaneous(bits),
        0b000 => data(bits, shifted_register(bits)),
        0b001 if is_other && bits.has(21) && bits.field(19, 16) != 0 => Instruction::status(NONE, NONE),
        0b001 if is_other && bits.has(21) => Instruction::hint(),
        0b001 if is_other => Instruction::new(Class::Simple, bits.register(12), bits.register(12).when(bits.has(22))),
        0b001 => data(bits, Operand::Immediate),
        0b011 if bits.has(4) => media(bits),
        0b010 | 0b011 => access(bits),
        0b100 => multiple(bits),
        0b101 => Instruction::branch(Target::Fixed, NONE, bits.has(24)),
        0b111 if bits.has(24) => Instruction::hint(),
        _ => coprocessor::decode(bits),
    };
    instruction.conditional(condition != ALWAYS).finished()
}

fn unconditional(bits: Bits) -> Instruction {
    match bits.field(27, 24) {
        0b0010 | 0b0011 => neon::data(bits, bits.has(24)),
        0b0100 if !bits.has(20) => neon::access(bits),
        0b0101 if bits.field(23, 20) == 0b0111 => Instruction::barrier(bits),
        0b0101 | 0b0111 => {
            let (base, sign) = (bits.field(19, 16), if bits.has(23) { 1 } else { -1 });
            Instruction::preloading(if bits.has(25) {
                Preload { base, offset: 0, index: bits.field(3, 0), scale: sign << bits.field(11, 7) }
            } else {
                Preload { base, offset: sign * bits.field(11, 0) as i32, index: 0, scale: 0 }
            })
        }
        0b0100 | 0b0110 => Instruction::hint(),
        0b1010 | 0b1011 => Instruction::branch(Target::Fixed, NONE, true),
        _ => Instruction::status(NONE, NONE),
    }
}

fn shifted_register(bits: Bits) -> Operand {
    match bits.field(11, 4) {
        0 => Operand::Plain(bits.register(0)),
        _ => Operand::Shifted(bits.register(0) | bits.register(8).when(bits.has(4))),
    }
}

fn data(bits: Bits, second: Operand) -> Instruction {
    let operation = bits.field(24, 21);
    let (compares, moves, carries) =
        (matches!(operation, 8..=11), matches!(operation, 13 | 15), matches!(operation, 5..=7));
    let writes = bits.register(12).when(!compares) | Registers::FLAGS.when(bits.has(20));
    Instruction::data(writes, bits.register(16).when(!moves) | Registers::FLAGS.when(carries), second)
}

fn multiply(bits: Bits) -> Instruction {
    let (high, low, factors) = (bits.register(16), bits.register(12), bits.register(8) | bits.register(0));
    match bits.field(23, 21) {
        0 | 1 | 3 => Instruction::multiply(Class::Multiply, high, factors, low.when(bits.has(21))),
        4 | 6 => Instruction::multiply(Class::LongMultiply, high | low, factors, NONE),
        _ => Instruction::multiply(Class::LongMultiply, high | low, factors, high | low),
    }
}

fn halfword_multiply(bits: Bits) -> Instruction {
    let (high, low, factors) = (bits.register(16), bits.register(12), bits.register(8) | bits.register(0));
    match (bits.field(22, 21), bits.has(5)) {
        (2, _) => Instruction::multiply(Class::LongMultiply, high | low, factors, high | low),
        (3, _) | (1, true) => Instruction::multiply(Class::Multiply, high, factors, NONE),
        _ => Instruction::multiply(Class::Multiply, high, factors, low),
    }
}

fn miscellaneous(bits: Bits) -> Instruction {
    match (bits.field(6, 4), bits.field(22, 21)) {
        (0, 0 | 2) => Instruction::status(bits.register(12), Registers::FLAGS),
        (0, _) => Instruction::status(Registers::FLAGS, bits.register(0)),
        (1, 3) => Instruction::new(Class::Arithmetic, bits.register(12), bits.register(0)),
        (1..=3, _) => Instruction::branch_to(bits.register(0), bits.has(5)),
        (5, _) => Instruction::new(Class::Shifted, bits.register(12), bits.register(16) | bits.register(0)),
        _ => Instruction::hint(),
    }
}

fn media(bits: Bits) -> Instruction {
    let (result, source) = (bits.register(12), bits.register(0));
    let factors = bits.register(8) | source;
    match bits.field(24, 20) {
        0..=7 => Instruction::new(Class::Shifted, result, bits.register(16) | source),
        8..=15 if bits.field(7, 5) == 0b011 => Instruction::data(result, bits.optional(16), extended(bits)),
        8 => Instruction::new(Class::Arithmetic, result, bits.register(16) | source),
        9..=15 => Instruction::new(Class::Arithmetic, result, source),
        17 | 19 => Instruction::new(Class::Divide, bits.register(16), factors),
        20 => Instruction::multiply(Class::LongMultiply, bits.register(16) | result, factors, result),
        16..=24 => Instruction::multiply(Class::Multiply, bits.register(16), factors, bits.optional(12)),
        28 | 29 => Instruction::new(Class::Shifted, result, result | bits.optional(0)),
        _ => Instruction::new(Class::Arithmetic, result, source),
    }
}

/// The operand of an extension, which both instruction sets lay out alike. It is a plain move unless it also adds.
pub(super) fn extended(bits: Bits) -> Operand {
    if bits.optional(16) == NONE { Operand::Plain(bits.register(0)) } else { Operand::Shifted(bits.register(0)) }
}

/// The base register, if the instruction indexes after the access or writes back.
fn updated(bits: Bits) -> Registers {
    bits.register(16).when(!bits.has(24) || bits.has(21))
}

fn access(bits: Bits) -> Instruction {
    let (is_indexed, bytes) = (bits.has(25), if bits.has(22) { 1 } else { 4 });
    let address = bits.register(16) | bits.register(0).when(is_indexed);
    let access = Instruction::access(bits.has(20), bits.register(12), bytes, address).updating(updated(bits));
    Instruction { has_odd_scale: is_indexed && !matches!(bits.field(11, 5), 0 | 0b1000), ..access }
}

/// Of a halfword, a signed byte or a doubleword.
fn unusual_access(bits: Bits) -> Instruction {
    let (first, address) = (bits.register(12), bits.register(16) | bits.register(0).when(!bits.has(22)));
    let pair = first | Registers::core(bits.field(15, 12) + 1);
    let access = match (bits.has(20), bits.field(6, 5)) {
        (true, 2) => Instruction::access(true, first, 1, address),
        (false, 2 | 3) => Instruction::access(!bits.has(5), pair, 4, address),
        (is_load, _) => Instruction::access(is_load, first, 2, address),
    };
    access.updating(updated(bits))
}

fn exclusive(bits: Bits) -> Instruction {
    if bits.has(20) {
        Instruction::access(true, bits.register(12), 4, bits.register(16))
    } else {
        Instruction { writes: bits.register(12), ..Instruction::access(false, bits.register(0), 4, bits.register(16)) }
    }
}

/// LDM or STM, which both instruction sets lay out alike.
pub(super) fn multiple(bits: Bits) -> Instruction {
    let (list, base) = (Registers(bits.field(15, 0).into()), bits.register(16));
    Instruction::access(bits.has(20), list, 4, base).updating(base.when(bits.has(21)))
}
