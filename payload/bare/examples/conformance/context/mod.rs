//! Every register that a guest can write has the same value, and the same effect, after a switch.

pub mod core;
pub mod debug;
pub mod pmu;
pub mod system;
pub mod vfp;

use baton_bare::cpu::Register;

use crate::stage::{hop, random, survives};

/// A register, and the bits of it that can take any value without harm.
#[derive(Clone, Copy)]
pub struct Field<T = u32> {
    register: Register<T>,
    bits: T,
    /// Whether every implementation keeps what is written to those bits.
    writable: bool,
}

impl<T> Field<T> {
    pub const fn new(register: Register<T>, bits: T) -> Self {
        Self { register, bits, writable: true }
    }

    /// Bits that an implementation may ignore. Whatever it reads back must still survive.
    pub const fn optional(register: Register<T>, bits: T) -> Self {
        Self { register, bits, writable: false }
    }
}

/// A register's width.
pub trait Width: Copy + Into<u64> {
    fn truncate(value: u64) -> Self;
}

impl Width for u32 {
    fn truncate(value: u64) -> Self {
        value as u32
    }
}

impl Width for u64 {
    fn truncate(value: u64) -> Self {
        value
    }
}

/// Checks that the fields survive switches, first as they are and then with random values, and restores them.
pub fn fields_survive<T: Width, const N: usize>(fields: [Field<T>; N]) {
    let read = || fields.map(|field| field.register.get().into());
    let compare = |before: [u64; N]| {
        for ((field, found), before) in fields.iter().zip(read()).zip(before) {
            same!(found, before, "{}", field.register.name);
        }
    };
    let usual = read();
    hop();
    compare(usual);

    let mut random = random();
    let fill = || {
        for (Field { register, bits, writable }, usual) in fields.iter().zip(usual) {
            let bits: u64 = (*bits).into();
            let value = usual & !bits | random.long() & bits;
            register.set(T::truncate(value));
            if *writable {
                same!(register.get().into() & bits, value & bits, "{} just after a write", register.name);
            }
        }
        read()
    };
    survives(fill, compare);
    fields.iter().zip(usual).for_each(|(field, usual)| field.register.set(T::truncate(usual)));
}
