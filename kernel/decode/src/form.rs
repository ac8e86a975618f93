//! What the three instruction sets have in common: the addressing modes, and the rules that hold for all encodings.

use crate::{PC, Registers, Transfer};
use arrayvec::ArrayVec;

/// The direction and width of each access.
#[derive(Clone, Copy)]
pub struct Width {
    pub load: bool,
    pub size: u32,
    pub signed: bool,
}

impl Width {
    pub const fn plain(load: bool, size: u32) -> Self {
        Self { load, size, signed: false }
    }

    pub const fn signed(size: u32) -> Self {
        Self { load: true, size, signed: true }
    }
}

/// How the base register is used.
#[derive(Clone, Copy)]
pub struct Base {
    pub register: u8,
    /// The base is stepped before the access.
    pub before: bool,
    /// It is stepped upwards.
    pub up: bool,
    pub writeback: bool,
}

impl Base {
    /// `[register, #+offset]`.
    pub const fn offset(register: u8) -> Self {
        Self { register, before: true, up: true, writeback: false }
    }
}

/// A load or store, whatever its encoding.
pub enum Form {
    Single { width: Width, base: Base, offset: u32, register: u8 },
    Dual { load: bool, base: Base, offset: u32, registers: [u8; 2] },
    Multiple { load: bool, base: Base, list: u32 },
}

impl Form {
    /// Works out the addresses.
    pub fn resolve(self, read: Registers) -> Option<Transfer> {
        let mut registers = ArrayVec::new();
        let (width, base, distance) = match self {
            Self::Single { width, base, offset, register } => {
                registers.try_push(register).ok()?;
                (width, base, offset)
            }
            Self::Dual { load, base, offset, registers: pair } => {
                registers.try_extend_from_slice(&pair).ok()?;
                (Width::plain(load, 4), base, offset)
            }
            Self::Multiple { load, base, list } => {
                (0..16).filter(|register| list >> register & 1 != 0).try_for_each(|it| registers.try_push(it)).ok()?;
                (Width::plain(load, 4), base, list.count_ones() * 4)
            }
        };
        let multiple = matches!(self, Self::Multiple { .. });

        // A store multiple may write its base back if it has stored that register first.
        let stored_first = multiple && !width.load && registers.first() == Some(&base.register);
        let base_clashes = base.writeback && registers.contains(&base.register) && !stored_first;
        let bad_base = base.register == PC && (base.writeback || multiple);
        if registers.is_empty() || registers.contains(&PC) || base_clashes || bad_base {
            return None;
        }

        let start = if base.register == PC { read(PC) & !3 } else { read(base.register) };
        let end = if base.up { start.wrapping_add(distance) } else { start.wrapping_sub(distance) };
        let address = match (multiple, base.up, base.before) {
            (true, true, true) => start.wrapping_add(4),
            (true, false, false) => end.wrapping_add(4),
            (_, _, true) => end,
            (_, _, false) => start,
        };
        let Width { load, size, signed } = width;
        let writeback = base.writeback.then_some((base.register, end));
        Some(Transfer { load, size, signed, address, registers, writeback })
    }
}
