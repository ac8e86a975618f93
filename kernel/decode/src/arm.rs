//! The ARM encodings.

use crate::form::{Base, Form, Width};
use crate::{Bits, PC, Registers};

pub fn form(bits: Bits, carry: bool, read: Registers) -> Option<Form> {
    if bits.field(31, 28) == 0xF {
        return None;
    }
    let (load, before, register) = (bits.bit(20), bits.bit(24), bits.register(12));
    // An access that is indexed afterwards always writes back. There, bit 21 makes it unprivileged instead.
    let base = Base { register: bits.register(16), before, up: bits.bit(23), writeback: bits.bit(21) || !before };
    let width = Width::plain(load, if bits.bit(22) { 1 } else { 4 });
    match bits.field(27, 25) {
        0b000 if bits.bit(7) && bits.bit(4) => halfword_or_dual(bits, base, read),
        0b010 => Some(Form::Single { width, base, offset: bits.field(11, 0), register }),
        0b011 if !bits.bit(4) && bits.register(0) != PC => {
            Some(Form::Single { width, base, offset: shift(bits, read(bits.register(0)), carry), register })
        }
        0b100 if !bits.bit(22) => {
            Some(Form::Multiple { load, base: Base { writeback: bits.bit(21), ..base }, list: bits.field(15, 0) })
        }
        _ => None,
    }
}

fn halfword_or_dual(bits: Bits, base: Base, read: Registers) -> Option<Form> {
    let register = bits.register(12);
    let index = (!bits.bit(22)).then(|| bits.register(0));
    let offset = match index {
        None => bits.field(11, 8) << 4 | bits.field(3, 0),
        Some(index) if index != PC && bits.field(11, 8) == 0 => read(index),
        Some(_) => return None,
    };
    let width = match (bits.bit(20), bits.field(6, 5)) {
        (_, 0b00) => return None,
        (load, 0b01) => Width::plain(load, 2),
        (true, 0b10) => Width::signed(1),
        (true, _) => Width::signed(2),
        (false, operation) => {
            let (load, registers) = (operation == 0b10, [register, register | 1]);
            let unprivileged = !base.before && bits.bit(21);
            let loads_index = load && index.is_some_and(|index| registers.contains(&index));
            let predictable = register & 1 == 0 && !unprivileged && !loads_index;
            return predictable.then_some(Form::Dual { load, base, offset, registers });
        }
    };
    Some(Form::Single { width, base, offset, register })
}

/// Applies the shift in bits 11:5. An amount of 0 stands for 32 in a right shift, and for RRX in a rotation.
fn shift(bits: Bits, value: u32, carry: bool) -> u32 {
    match (bits.field(6, 5), bits.field(11, 7)) {
        (0b00, amount) => value << amount,
        (0b01, 0) => 0,
        (0b01, amount) => value >> amount,
        (0b10, 0) => (value.cast_signed() >> 31).cast_unsigned(),
        (0b10, amount) => (value.cast_signed() >> amount).cast_unsigned(),
        (_, 0) => u32::from(carry) << 31 | value >> 1,
        (_, amount) => value.rotate_right(amount),
    }
}
