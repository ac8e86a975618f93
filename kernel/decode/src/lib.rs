//! Decodes the loads and stores that trap with `HSR.ISV=0`, so that the kernel can emulate them one access at a time.
//!
//! The guest chooses every bit of the input, so nothing here can panic. The condition is not looked at: the caller
//! has checked it already.
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used)]

mod arm;
mod form;
mod thumb;

use arrayvec::ArrayVec;

/// An instruction, as fetched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instruction {
    /// An ARM instruction.
    Arm(u32),
    /// A 16-bit Thumb instruction.
    Thumb16(u16),
    /// A 32-bit Thumb instruction, with its first halfword in the top half.
    Thumb32(u32),
}

/// What a load or store does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer {
    /// Whether it goes from memory to the registers.
    pub load: bool,
    /// The bytes in each access: 1, 2 or 4.
    pub size: u32,
    /// Whether a load extends the sign.
    pub signed: bool,
    /// The lowest virtual address.
    pub address: u32,
    /// The register of each access, in the order of their addresses. The PC is never one.
    pub registers: ArrayVec<u8, 16>,
    /// The base register and its value afterwards, if that changes. Write it last: a store may hold its old value.
    pub writeback: Option<(u8, u32)>,
}

/// What `instruction` does, given the carry flag and the registers. `register(15)` is the PC as the instruction sees it.
///
/// There is no answer for what is not a plain load or store (exclusives, VFP and NEON, user-bank forms), for what
/// transfers the PC, or for what the architecture leaves UNPREDICTABLE.
pub fn decode(instruction: Instruction, carry: bool, register: impl Fn(u8) -> u32) -> Option<Transfer> {
    transfer(instruction, carry, &register)
}

/// It is not generic, and so is built for size with the rest of this crate.
#[inline(never)]
fn transfer(instruction: Instruction, carry: bool, register: Registers) -> Option<Transfer> {
    let form = match instruction {
        Instruction::Arm(bits) => arm::form(Bits(bits), carry, register),
        Instruction::Thumb16(bits) => thumb::narrow(Bits(bits.into()), register),
        Instruction::Thumb32(bits) => thumb::wide(Bits(bits), register),
    };
    form?.resolve(register)
}

/// Reads the guest's registers.
type Registers<'a> = &'a dyn Fn(u8) -> u32;

const SP: u8 = 13;
const LR: u8 = 14;
const PC: u8 = 15;

/// An encoding, with its bits numbered as in the architecture manual.
#[derive(Clone, Copy)]
struct Bits(u32);

impl Bits {
    const fn field(self, high: u32, low: u32) -> u32 {
        self.0 >> low & u32::MAX >> (31 - (high - low))
    }

    const fn bit(self, at: u32) -> bool {
        self.field(at, at) != 0
    }

    /// The register named by the four bits from `low` up.
    const fn register(self, low: u32) -> u8 {
        self.field(low + 3, low) as u8
    }

    /// The register named by the three bits from `low` up.
    const fn low_register(self, low: u32) -> u8 {
        self.field(low + 2, low) as u8
    }
}
