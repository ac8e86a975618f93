//! What a pipeline needs to know of an instruction: its class, and the registers that it reads and writes.
//!
//! The emulator has already decided what is valid, so the decoders look only at the bits that tell classes apart.

mod arm;
mod coprocessor;
mod neon;
#[cfg(test)]
mod tests;
mod thumb;

use std::ops::BitOr;

const SP: u32 = 13;
const LR: u32 = 14;
const PC: u32 = 15;

/// An instruction as it is in memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(C)]
pub struct Encoding {
    /// Of a wide Thumb instruction, the first halfword is the upper.
    word: u32,
    is_thumb: bool,
    is_in_it_block: bool,
}

impl Encoding {
    /// An ARM instruction.
    pub const fn arm(word: u32) -> Self {
        Self { word, is_thumb: false, is_in_it_block: false }
    }

    /// A Thumb instruction. The first halfword of a wide one is the upper.
    pub const fn thumb(word: u32, is_in_it_block: bool) -> Self {
        Self { word, is_thumb: true, is_in_it_block }
    }

    /// How to work out the address, if it is a PLD or a PLDW. An emulator has no other use for that.
    pub fn preload(self) -> Option<Preload> {
        self.decode().preload
    }

    /// The CRn, opc1, CRm and opc2 of an MCR. An MCRR has no CRn and no opc2.
    pub(crate) fn system_register(self) -> [Option<u32>; 4] {
        let field = |highest, lowest| Some(Bits(self.word).field(highest, lowest));
        if Bits(self.word).has(25) {
            [field(19, 16), field(23, 21), field(3, 0), field(7, 5)]
        } else {
            [None, field(7, 4), field(3, 0), None]
        }
    }

    pub(crate) const fn bytes(self) -> u32 {
        if self.is_thumb && self.word <= 0xFFFF { 2 } else { 4 }
    }

    pub(crate) fn decode(self) -> Instruction {
        if self.is_thumb { thumb::decode(Bits(self.word), self.is_in_it_block) } else { arm::decode(Bits(self.word)) }
    }
}

/// The address of a preload: register `base`, plus `offset`, plus register `index` times `scale`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
pub struct Preload {
    /// Never the PC.
    pub base: u32,
    /// In bytes.
    pub offset: i32,
    /// Never the PC.
    pub index: u32,
    /// Zero if there is no index.
    pub scale: i32,
}

/// An instruction's bits.
#[derive(Clone, Copy)]
struct Bits(u32);

impl Bits {
    const fn field(self, highest: u32, lowest: u32) -> u32 {
        self.0 >> lowest & u32::MAX >> (31 - (highest - lowest))
    }

    const fn has(self, bit: u32) -> bool {
        self.0 >> bit & 1 != 0
    }

    /// The core register in the four bits from `lowest`.
    const fn register(self, lowest: u32) -> Registers {
        Registers::core(self.field(lowest + 3, lowest))
    }

    /// The same, where the PC's number stands for no register.
    fn optional(self, lowest: u32) -> Registers {
        self.register(lowest).without(Registers::core(PC))
    }

    /// The doubleword register in the four bits from `lowest`, with bit `top` above them.
    const fn double(self, lowest: u32, top: u32) -> u32 {
        self.field(top, top) << 4 | self.field(lowest + 3, lowest)
    }
}

/// A set of registers. A floating-point or vector register of any size goes by its first word, so a dependence
/// through another of its words is missed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Registers(u128);

impl Registers {
    pub const NONE: Self = Self(0);
    pub const FLAGS: Self = Self(1 << 16);
    const FLOAT_FLAGS: Self = Self(1 << 17);
    const FIRST_WORD: u32 = 64;

    const fn core(number: u32) -> Self {
        Self(1 << (number % 16))
    }

    const fn single(number: u32) -> Self {
        Self(1 << (Self::FIRST_WORD + number % 64))
    }

    const fn double(number: u32) -> Self {
        Self::single(2 * number)
    }

    /// `count` doubleword registers, from `first`.
    fn doubles(first: u32, count: u32) -> Self {
        (first..first + count).map(Self::double).fold(Self::NONE, Self::bitor)
    }

    pub const fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }

    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Their numbers, which are below 128, lowest first. The PC is left out, as nothing ever waits for it.
    pub fn numbers(self) -> impl Iterator<Item = u8> {
        let mut left = self.without(Self::core(PC)).0;
        std::iter::from_fn(move || {
            let lowest = (left != 0).then(|| left.trailing_zeros())?;
            left &= left - 1;
            Some(lowest as u8)
        })
    }

    pub const fn count(self) -> u32 {
        self.0.count_ones()
    }
}

impl BitOr for Registers {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Instructions that take the same time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Class {
    /// A move, a hint, or arithmetic with an immediate.
    #[default]
    Simple,
    Arithmetic,
    /// Arithmetic that first shifts or extends an operand, or works on several parts of a word.
    Shifted,
    Multiply,
    LongMultiply,
    Divide,
    Branch,
    Load,
    Store,
    VectorLoad,
    VectorStore,
    /// Reads a system register, or reads or writes the CPSR.
    Status,
    ToCore,
    FromCore,
    FloatMove,
    FloatAdd,
    FloatMultiply,
    DoubleMultiply,
    FloatMultiplyAdd,
    DoubleMultiplyAdd,
    /// Or a square root.
    FloatDivide,
    DoubleDivide,
    Vector,
    VectorMultiply,
}

impl Class {
    /// Each with its key in a profile, in the order of their numbers.
    pub const ALL: [(Self, &str); 24] = [
        (Self::Simple, "simple"),
        (Self::Arithmetic, "arithmetic"),
        (Self::Shifted, "shifted"),
        (Self::Multiply, "multiply"),
        (Self::LongMultiply, "long-multiply"),
        (Self::Divide, "divide"),
        (Self::Branch, "branch"),
        (Self::Load, "load"),
        (Self::Store, "store"),
        (Self::VectorLoad, "vector-load"),
        (Self::VectorStore, "vector-store"),
        (Self::Status, "status"),
        (Self::ToCore, "to-core"),
        (Self::FromCore, "from-core"),
        (Self::FloatMove, "float-move"),
        (Self::FloatAdd, "float-add"),
        (Self::FloatMultiply, "float-multiply"),
        (Self::DoubleMultiply, "double-multiply"),
        (Self::FloatMultiplyAdd, "float-multiply-add"),
        (Self::DoubleMultiplyAdd, "double-multiply-add"),
        (Self::FloatDivide, "float-divide"),
        (Self::DoubleDivide, "double-divide"),
        (Self::Vector, "vector"),
        (Self::VectorMultiply, "vector-multiply"),
    ];
}

/// Where a branch gets its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Fixed,
    /// The link register or the stack.
    Return,
    Computed,
}

/// An instruction that waits for all those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Drain {
    /// An ISB.
    Pipeline,
    /// A DMB or DSB, which waits for stores too.
    Stores,
    /// A write to CP15.
    SystemWrite,
}

/// What a load or a store moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Transfer {
    pub registers: Registers,
    /// For each of them.
    pub bytes: u32,
    /// The base register, if it is written back.
    pub updates: Registers,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Instruction {
    pub class: Class,
    /// What goes into an address or through the shifter, and so may be wanted sooner.
    pub early: Registers,
    pub reads: Registers,
    /// What is added to a product, and so is wanted later.
    pub addend: Registers,
    pub writes: Registers,
    pub is_conditional: bool,
    /// It works on 128 bits.
    pub is_quad: bool,
    /// It is a call.
    pub links: bool,
    /// Its index is shifted by other than 0 or 2.
    pub has_odd_scale: bool,
    pub target: Option<Target>,
    pub drain: Option<Drain>,
    pub transfer: Option<Transfer>,
    pub preload: Option<Preload>,
}

/// The second operand of a data-processing instruction.
#[derive(Clone, Copy)]
enum Operand {
    Immediate,
    Plain(Registers),
    /// The register, and any that gives the amount.
    Shifted(Registers),
}

impl Instruction {
    fn new(class: Class, writes: Registers, reads: Registers) -> Self {
        Self { class, writes, reads, ..Self::default() }
    }

    fn hint() -> Self {
        Self::default()
    }

    fn status(writes: Registers, reads: Registers) -> Self {
        Self::new(Class::Status, writes, reads)
    }

    fn draining(drain: Drain) -> Self {
        Self { drain: Some(drain), ..Self::default() }
    }

    /// A DSB, DMB or ISB, or else CLREX, by the field that both instruction sets have for it.
    fn barrier(bits: Bits) -> Self {
        match bits.field(7, 4) {
            4 | 5 => Self::draining(Drain::Stores),
            6 => Self::draining(Drain::Pipeline),
            _ => Self::hint(),
        }
    }

    /// `first` is empty for a move.
    fn data(writes: Registers, first: Registers, second: Operand) -> Self {
        let is_move = first.without(Registers::FLAGS) == Registers::NONE;
        match second {
            Operand::Immediate => Self::new(Class::Simple, writes, first),
            Operand::Plain(other) if is_move => Self::new(Class::Simple, writes, first | other),
            Operand::Shifted(other) if !is_move => Self { early: other, ..Self::new(Class::Shifted, writes, first) },
            Operand::Plain(other) | Operand::Shifted(other) => Self::new(Class::Arithmetic, writes, first | other),
        }
    }

    fn multiply(class: Class, writes: Registers, factors: Registers, addend: Registers) -> Self {
        Self { addend, ..Self::new(class, writes, factors) }
    }

    fn branch(target: Target, reads: Registers, links: bool) -> Self {
        Self { target: Some(target), links, ..Self::new(Class::Branch, Registers::core(LR).when(links), reads) }
    }

    /// BX or BLX.
    fn branch_to(register: Registers, links: bool) -> Self {
        let is_return = register == Registers::core(LR) && !links;
        Self::branch(if is_return { Target::Return } else { Target::Computed }, register, links)
    }

    /// A load or a store of `bytes` for each of `registers`.
    fn access(is_load: bool, registers: Registers, bytes: u32, address: Registers) -> Self {
        let class = match (is_load, registers.0 >> Registers::FIRST_WORD != 0) {
            (true, false) => Class::Load,
            (false, false) => Class::Store,
            (true, true) => Class::VectorLoad,
            (false, true) => Class::VectorStore,
        };
        let transfer = Some(Transfer { registers, bytes, updates: Registers::NONE });
        Self { class, early: address, transfer, ..Self::default() }
    }

    fn updating(self, updates: Registers) -> Self {
        Self { transfer: self.transfer.map(|transfer| Transfer { updates, ..transfer }), ..self }
    }

    fn preloading(preload: Preload) -> Self {
        if preload.base == PC || preload.index == PC {
            return Self::hint();
        }
        let early = Registers::core(preload.base) | Registers::core(preload.index).when(preload.scale != 0);
        Self { class: Class::Load, early, preload: Some(preload), ..Self::default() }
    }

    fn conditional(self, is_conditional: bool) -> Self {
        Self { is_conditional: self.is_conditional || is_conditional, ..self }
    }

    /// Makes a branch of anything that writes the PC.
    fn finished(self) -> Self {
        let loaded = self.transfer.filter(|_| self.class == Class::Load).map_or(Registers::NONE, |it| it.registers);
        if !(self.writes | loaded).contains(Registers::core(PC)) {
            return self;
        }
        let is_return = self.early == Registers::core(SP) || self.reads == Registers::core(LR);
        Self { target: Some(if is_return { Target::Return } else { Target::Computed }), ..self }
    }
}
