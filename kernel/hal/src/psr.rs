//! The program status register.

use bitfield_struct::bitfield;

/// Values of [`Psr::mode`].
pub mod mode {
    /// PL0.
    pub const USER: u8 = 0x10;
    /// Fast interrupts, with r8 to r14 of its own.
    pub const FIQ: u8 = 0x11;
    /// Interrupts.
    pub const IRQ: u8 = 0x12;
    /// Where an operating system starts.
    pub const SUPERVISOR: u8 = 0x13;
    /// Prefetch and data aborts.
    pub const ABORT: u8 = 0x17;
    /// PL2.
    pub const HYP: u8 = 0x1A;
    /// Undefined instructions.
    pub const UNDEFINED: u8 = 0x1B;
}

/// A CPSR or SPSR.
#[bitfield(u32)]
#[derive(PartialEq, Eq)]
pub struct Psr {
    /// One of [`mode`].
    #[bits(5)]
    pub mode: u8,
    /// In Thumb state.
    pub thumb: bool,
    /// FIQs are masked.
    pub fiq_masked: bool,
    /// IRQs are masked.
    pub irq_masked: bool,
    /// Asynchronous aborts are masked.
    pub abort_masked: bool,
    /// Data is big-endian.
    pub big_endian: bool,
    #[bits(6)]
    it_high: u8,
    #[bits(8)]
    __: u8,
    /// In Jazelle or ThumbEE state.
    pub jazelle: bool,
    #[bits(2)]
    it_low: u8,
    __: bool,
    /// V.
    pub overflow: bool,
    /// C.
    pub carry: bool,
    /// Z.
    pub zero: bool,
    /// N.
    pub negative: bool,
}

impl Psr {
    /// In `mode`, with every asynchronous exception masked.
    pub const fn masked(mode: u8) -> Self {
        Self::new().with_mode(mode).with_fiq_masked(true).with_irq_masked(true).with_abort_masked(true)
    }

    /// With N, Z, C and V from the top of `value`.
    pub const fn with_flags(self, value: u32) -> Self {
        Self::from_bits(self.0 & 0x0FFF_FFFF | value & 0xF000_0000)
    }

    /// Whether the next instruction is in an IT block.
    pub const fn in_it_block(self) -> bool {
        self.0 & !Self::from_bits(u32::MAX).with_it(0).0 != 0
    }

    /// The IT state: the next instruction's condition in the top half, and the rest of the block below.
    pub const fn it(self) -> u8 {
        self.it_high() << 2 | self.it_low()
    }

    /// With this IT state.
    pub const fn with_it(self, it: u8) -> Self {
        self.with_it_high(it >> 2).with_it_low(it & 3)
    }

    /// As it is after one more instruction of an IT block.
    pub const fn with_it_advanced(self) -> Self {
        let it = self.it();
        self.with_it(if it & 0b111 == 0 { 0 } else { it & 0xE0 | it << 1 & 0x1F })
    }

    /// Whether the flags meet the four-bit `condition`.
    pub const fn meets(self, condition: u8) -> bool {
        let base = match condition >> 1 {
            0 => self.zero(),
            1 => self.carry(),
            2 => self.negative(),
            3 => self.overflow(),
            4 => self.carry() && !self.zero(),
            5 => self.negative() == self.overflow(),
            6 => self.negative() == self.overflow() && !self.zero(),
            _ => return true,
        };
        base == (condition & 1 == 0)
    }
}

#[cfg(test)]
mod tests {
    use super::Psr;

    #[test]
    fn an_it_block_runs_its_conditions_and_ends() {
        // ITETE EQ
        let mut psr = Psr::new().with_it(0b0000_1011);
        for condition in [0, 1, 0, 1] {
            assert!(psr.in_it_block());
            assert_eq!(psr.it() >> 4, condition);
            psr = psr.with_it_advanced();
        }
        assert_eq!(psr, Psr::new());
    }

    #[test]
    fn conditions_agree_with_comparisons() {
        let values = [0, 1, 2, 0x7FFF_FFFF, 0x8000_0000, u32::MAX];
        for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
            let (x, y) = (a as i32, b as i32);
            let (difference, overflow) = x.overflowing_sub(y);
            let psr =
                Psr::new().with_negative(difference < 0).with_zero(a == b).with_carry(a >= b).with_overflow(overflow);
            let even = [a == b, a >= b, difference < 0, overflow, a > b, x >= y, x > y];
            for (condition, holds) in (0..).step_by(2).zip(even) {
                assert_eq!((psr.meets(condition), psr.meets(condition + 1)), (holds, !holds), "{a} {b} {condition}");
            }
            assert!(psr.meets(14));
        }
    }
}
