//! The Thumb encodings.

use crate::form::{Base, Form, Width};
use crate::{Bits, LR, PC, Registers, SP};

/// The 16-bit ones.
pub fn narrow(bits: Bits, read: Registers) -> Option<Form> {
    let load = bits.bit(11);
    let single = |width, offset| {
        Some(Form::Single { width, base: Base::offset(bits.low_register(3)), offset, register: bits.low_register(0) })
    };
    let immediate = |size| single(Width::plain(load, size), bits.field(10, 6) * size);
    let word_at = |base| {
        let (width, offset) = (Width::plain(load, 4), bits.field(7, 0) * 4);
        Some(Form::Single { width, base: Base::offset(base), offset, register: bits.low_register(8) })
    };
    match bits.field(15, 12) {
        0b0100 if load => word_at(PC),
        0b0101 => {
            let width = match bits.field(10, 9) {
                0b11 => Width::signed(if load { 2 } else { 1 }),
                narrowing => Width::plain(load, 4 >> narrowing),
            };
            single(width, read(bits.low_register(6)))
        }
        0b0110 => immediate(4),
        0b0111 => immediate(1),
        0b1000 => immediate(2),
        0b1001 => word_at(SP),
        0b1011 if bits.field(10, 9) == 0b10 => {
            let list = bits.field(7, 0) | bits.field(8, 8) << if load { PC } else { LR };
            Some(Form::Multiple { load, base: Base { register: SP, before: !load, up: load, writeback: true }, list })
        }
        0b1100 => {
            let register = bits.low_register(8);
            let writeback = !(load && bits.bit(register.into()));
            let base = Base { register, before: false, up: true, writeback };
            Some(Form::Multiple { load, base, list: bits.field(7, 0) })
        }
        _ => None,
    }
}

/// The 32-bit ones.
pub fn wide(bits: Bits, read: Registers) -> Option<Form> {
    let load = bits.bit(20);
    let base = Base { register: bits.register(16), before: bits.bit(24), up: bits.bit(23), writeback: bits.bit(21) };
    if base.register == PC && !load {
        return None;
    }
    match (bits.field(31, 25), bits.bit(22)) {
        // Increment after or decrement before. The other two are SRS and RFE.
        (0b111_0100, false) if base.before != base.up => {
            let list = bits.field(15, 0);
            let lists_base = base.writeback && bits.bit(base.register.into());
            (list.count_ones() > 1 && !bits.bit(SP.into()) && !lists_base).then_some(Form::Multiple {
                load,
                base,
                list,
            })
        }
        // With neither, it is an exclusive or a table branch.
        (0b111_0100, true) if base.before || base.writeback => {
            let registers @ [first, second] = [bits.register(12), bits.register(8)];
            let predictable = !(registers.contains(&SP) || load && first == second);
            predictable.then_some(Form::Dual { load, base, offset: bits.field(7, 0) * 4, registers })
        }
        (0b111_1100, _) => wide_single(bits, read),
        _ => None,
    }
}

fn wide_single(bits: Bits, read: Registers) -> Option<Form> {
    let (register, mut base) = (bits.register(12), Base::offset(bits.register(16)));
    let width = match (bits.bit(24), bits.bit(20), 1 << bits.field(22, 21)) {
        (false, load, size @ ..=4) => Width::plain(load, size),
        (true, true, size @ ..=2) => Width::signed(size),
        _ => return None,
    };
    let mut allows_sp = width.size == 4;
    let offset = if base.register == PC || bits.bit(23) {
        base.up = bits.bit(23);
        bits.field(11, 0)
    } else if bits.bit(11) && (bits.bit(10) || bits.bit(8)) {
        (base.before, base.up, base.writeback) = (bits.bit(10), bits.bit(9), bits.bit(8));
        let unprivileged = bits.field(10, 8) == 0b110;
        allows_sp &= !unprivileged;
        bits.field(7, 0)
    } else if bits.field(11, 6) == 0 && !matches!(bits.register(0), SP | PC) {
        read(bits.register(0)) << bits.field(5, 4)
    } else {
        return None;
    };
    (register != SP || allows_sp).then_some(Form::Single { width, base, offset, register })
}
