//! NEON, whose lower 24 bits are the same in both instruction sets.

use super::{Bits, Class, Instruction, PC, Registers, SP};

/// What an instruction does with its destination and its first operand. All but a move of an immediate read the second.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Immediate,
    Unary,
    Binary,
    /// It adds to its destination, or keeps a part of it.
    UnaryInto,
    BinaryInto,
}

/// `u` is the one bit that the two instruction sets have in different places.
pub(super) fn data(bits: Bits, u: bool) -> Instruction {
    use Form::*;
    let (operation, q) = (bits.field(11, 8), bits.has(6));
    let binary = |accumulates| if accumulates { BinaryInto } else { Binary };
    let (class, form, is_quad) = match (bits.has(23), bits.has(4)) {
        (false, b) => match (operation, b) {
            (9, _) => (Class::VectorMultiply, binary(!b), q),
            (11, false) => (Class::VectorMultiply, Binary, q),
            (13, true) if u => (Class::FloatMultiply, Binary, q),
            (12 | 13, true) => (Class::FloatMultiplyAdd, BinaryInto, q),
            (15, true) => (Class::FloatMultiplyAdd, Binary, q),
            (13..=15, _) => (Class::FloatAdd, Binary, q),
            (1, true) => (Class::Vector, binary(u && bits.field(21, 20) != 0), q),
            _ => (Class::Vector, binary(operation == 7 && b), q),
        },
        (true, true) if bits.field(21, 19) == 0 && !bits.has(7) => (Class::Vector, Immediate, q),
        (true, true) => match operation {
            1 | 3 | 4 => (Class::Vector, UnaryInto, q),
            5 if u => (Class::Vector, UnaryInto, q),
            8..=10 => (Class::Vector, Unary, operation == 10),
            _ => (Class::Vector, Unary, q),
        },
        (true, false) if bits.field(21, 20) == 3 => match operation {
            _ if !u => (Class::Vector, Binary, q),
            0 | 1 if bits.field(17, 16) == 2 => (Class::Vector, UnaryInto, q),
            2 | 3 if bits.field(17, 16) == 2 => (Class::Vector, Unary, false),
            8..=11 => (Class::Vector, binary(q), false),
            _ => (Class::Vector, Unary, q),
        },
        // By a scalar.
        (true, false) if q => match operation {
            1 | 5 => (Class::FloatMultiplyAdd, BinaryInto, u),
            9 => (Class::FloatMultiply, Binary, u),
            _ => (Class::VectorMultiply, binary(operation < 8), u || bits.has(9)),
        },
        // Operands of different lengths.
        (true, false) if operation >= 8 => (Class::VectorMultiply, binary(operation < 12), true),
        (true, false) => (Class::Vector, binary(operation == 5), !matches!(operation, 4 | 6)),
    };
    let result = bits.double(12, 22);
    let first = Registers::double(bits.double(16, 7)).when(matches!(form, Binary | BinaryInto));
    let reads = first | Registers::double(bits.double(0, 5)).when(form != Immediate);
    let addend = Registers::double(result).when(matches!(form, UnaryInto | BinaryInto));
    let writes = Registers::doubles(result, 1 + u32::from(is_quad));
    Instruction { is_quad, ..Instruction::multiply(class, writes, reads, addend) }
}

/// VLD1 to VLD4 and VST1 to VST4. Registers that are spaced apart are taken to be next to each other.
pub(super) fn access(bits: Bits) -> Instruction {
    let (count, bytes) = match bits.field(11, 8) {
        form if bits.has(23) => (form % 4 + 1, 1 << (form / 4).min(2)),
        7 => (1, 8),
        8..=10 => (2, 8),
        4..=6 => (3, 8),
        _ => (4, 8),
    };
    let (base, step) = (bits.register(16), bits.field(3, 0));
    let address = base | bits.register(0).when(step != SP && step != PC);
    Instruction::access(bits.has(21), Registers::doubles(bits.double(12, 22), count), bytes, address)
        .updating(base.when(step != PC))
}
