//! VFP and the system registers, whose lower 28 bits are the same in both instruction sets.

use super::{Bits, Class, Drain, Instruction, PC, Registers};

const NONE: Registers = Registers::NONE;

pub(super) fn decode(bits: Bits) -> Instruction {
    let (is_read, is_pair) = (bits.has(20), bits.field(27, 21) == 0b110_0010);
    let core = bits.optional(12) | bits.register(16).when(is_pair);
    if bits.field(11, 9) != 0b101 {
        return if is_read { Instruction::status(core, NONE) } else { system_write(bits) };
    }
    if !bits.has(25) && !is_pair {
        return access(bits);
    }
    if bits.has(25) && !bits.has(4) {
        return data(bits);
    }
    let float = match (is_pair, bits.has(8)) {
        (true, is_double) => register(bits, 0, 5, is_double),
        (false, false) if bits.field(23, 21) == 7 => Registers::FLOAT_FLAGS,
        (false, is_double) => register(bits, 16, 7, is_double),
    };
    if is_read {
        Instruction::new(Class::ToCore, core | Registers::FLAGS.when(bits.field(15, 12) == PC), float)
    } else {
        Instruction::new(Class::FromCore, float, core)
    }
}

fn system_write(bits: Bits) -> Instruction {
    let is_c7 = bits.has(25) && bits.field(19, 16) == 7;
    Instruction::draining(match (bits.field(3, 0), bits.field(7, 5)) {
        (10, 4 | 5) if is_c7 => Drain::Stores,
        (5, 4) if is_c7 => Drain::Pipeline,
        _ => Drain::SystemWrite,
    })
}

/// The register in the four bits from `lowest` and bit `extra`, which is a double's highest and a single's lowest.
fn register(bits: Bits, lowest: u32, extra: u32, is_double: bool) -> Registers {
    if is_double {
        Registers::double(bits.double(lowest, extra))
    } else {
        Registers::single(single(bits, lowest, extra))
    }
}

fn single(bits: Bits, lowest: u32, extra: u32) -> u32 {
    bits.field(lowest + 3, lowest) << 1 | bits.field(extra, extra)
}

fn access(bits: Bits) -> Instruction {
    let (is_double, base) = (bits.has(8), bits.register(16));
    let words = if bits.has(24) && !bits.has(21) { 1 + u32::from(is_double) } else { bits.field(7, 0) };
    let (registers, bytes) = if is_double {
        (Registers::doubles(bits.double(12, 22), words / 2), 8)
    } else {
        ((0..words).fold(NONE, |list, word| list | Registers::single(single(bits, 12, 22) + word)), 4)
    };
    Instruction::access(bits.has(20), registers, bytes, base).updating(base.when(bits.has(21)))
}

fn data(bits: Bits) -> Instruction {
    let is_double = bits.has(8);
    let by_size = |single, double| if is_double { double } else { single };
    let (result, second) = (|is_double| register(bits, 12, 22, is_double), |is_double| register(bits, 0, 5, is_double));
    let both = register(bits, 16, 7, is_double) | second(is_double);
    let unary = |class| Instruction::new(class, result(is_double), second(is_double));
    let divide = by_size(Class::FloatDivide, Class::DoubleDivide);
    match (bits.field(23, 23) << 2 | bits.field(21, 20), bits.field(19, 16)) {
        (0 | 1 | 5 | 6, _) => {
            let class = by_size(Class::FloatMultiplyAdd, Class::DoubleMultiplyAdd);
            Instruction::multiply(class, result(is_double), both, result(is_double))
        }
        (2, _) => Instruction::new(by_size(Class::FloatMultiply, Class::DoubleMultiply), result(is_double), both),
        (3, _) => Instruction::new(Class::FloatAdd, result(is_double), both),
        (4, _) => Instruction::new(divide, result(is_double), both),
        _ if !bits.has(6) => Instruction::new(Class::FloatMove, result(is_double), NONE),
        (_, 1) if bits.has(7) => unary(divide),
        (_, 0 | 1) => unary(Class::FloatMove),
        (_, 4 | 5) => {
            let compared = result(is_double) | second(is_double).when(!bits.has(16));
            Instruction::new(Class::FloatAdd, Registers::FLOAT_FLAGS, compared)
        }
        // The conversions: between precisions, from an integer, to one, and in place.
        (_, 7) => Instruction::new(Class::FloatAdd, result(!is_double), second(is_double)),
        (_, 8) => Instruction::new(Class::FloatAdd, result(is_double), second(false)),
        (_, 2 | 3 | 12 | 13) => Instruction::new(Class::FloatAdd, result(false), second(is_double)),
        _ => Instruction::new(Class::FloatAdd, result(is_double), result(is_double)),
    }
}
