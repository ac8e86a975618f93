//! Random programs: runs of instructions with conditions, branches and exclusive sequences between them.

use core::sync::atomic::{AtomicU16, Ordering::Relaxed};

use baton_bare::cpu::{self, DCCIMVAC, ICIMVAU};
use baton_bare::random::Random;
use heapless::Vec;

use crate::instructions::{self, Instruction, SystemRegister, Thumb};

/// How many pieces a program has. None takes more than 10 halfwords.
const PIECES: usize = 100;
const MOST_HALFWORDS: usize = 2048;
/// The shortest line of any cache, in halfwords.
const LINE: usize = 16;
/// The conditions below this can fail.
const ALWAYS: u32 = 0xE;
const NOT_EQUAL: u32 = 0x1;

/// Where a program runs.
#[repr(C, align(4096))]
struct Page([AtomicU16; MOST_HALFWORDS]);

static PAGE: Page = Page([const { AtomicU16::new(0) }; _]);

#[derive(Clone, Copy)]
pub struct Kind {
    pub thumb: bool,
    pub user: bool,
    pub is_on_stock_qemu: bool,
}

pub struct Program {
    kind: Kind,
    code: Vec<u16, MOST_HALFWORDS>,
}

impl Program {
    /// It first sets every system register that it may use, and in the end adds them all to r0.
    pub fn random(kind: Kind, random: &mut Random) -> Self {
        let mut program = Self { kind, code: Vec::new() };
        program.push(instructions::PUSH_LR);
        SystemRegister::writable().for_each(|register| program.push(register.write(random.below(5))));
        program.push(instructions::move_deadline(false, random));
        if kind.user {
            program.push(instructions::ENTER_USER_MODE);
        }
        for _ in 0..PIECES {
            match random.below(16) {
                0..=7 => program.conditional_run(random),
                8..=10 => program.branch(random),
                11 => program.exclusive_add(random),
                12 => instructions::failing_exclusive(random).into_iter().for_each(|it| program.push(it)),
                13 => program.push(instructions::MAY_BE_UNDEFINED),
                _ => program.push(instructions::any(kind.user, false, random)),
            }
        }
        program.push(instructions::RETURN_TO_SVC_MODE);
        for register in SystemRegister::writable() {
            [register.read(1), instructions::ADD_R1_TO_R0].into_iter().for_each(|it| program.push(it));
        }
        program.push(instructions::POP_PC);
        program
    }

    pub fn halfwords(&self) -> &[u16] {
        &self.code
    }

    /// Makes it the one that can run, and gives its entry point.
    pub fn install(&self) -> u32 {
        PAGE.0.iter().zip(&self.code).for_each(|(slot, &halfword)| slot.store(halfword, Relaxed));
        for maintenance in [DCCIMVAC, ICIMVAU] {
            PAGE.0[..self.code.len()].chunks(LINE).for_each(|line| maintenance.set(line.as_ptr().addr() as u32));
            cpu::synchronize();
        }
        PAGE.0.as_ptr().addr() as u32 | u32::from(self.kind.thumb)
    }

    /// One to four instructions that each have a condition or its opposite: in Thumb, an IT block.
    fn conditional_run(&mut self, random: &mut Random) {
        const IT: u32 = 0xBF00;
        let (first, mask) = (random.below(ALWAYS), 1 + random.below(15));
        if self.kind.thumb {
            self.push_halfwords(&[IT | first << 4 | mask]);
        }
        let only_plain = self.kind.thumb && self.kind.is_on_stock_qemu;
        for _ in mask.trailing_zeros()..4 {
            self.push_if(first ^ random.below(2), instructions::any(self.kind.user, only_plain, random));
        }
    }

    /// A branch over one instruction.
    fn branch(&mut self, random: &mut Random) {
        let condition = random.below(2 * ALWAYS).min(ALWAYS);
        self.push_if(condition, instructions::branch(condition, 1));
        self.push(instructions::add_constant(random));
    }

    /// An atomic addition. A store may fail for no reason that the program can see, so it loops until one succeeds.
    fn exclusive_add(&mut self, random: &mut Random) {
        let start = self.code.len();
        instructions::exclusive_add(random).into_iter().for_each(|it| self.push(it));
        let halfwords_back = (self.code.len() - start) as i32;
        let instructions_back = if self.kind.thumb { halfwords_back } else { halfwords_back / 2 };
        self.push_if(NOT_EQUAL, instructions::branch(NOT_EQUAL, -1 - instructions_back));
    }

    fn push(&mut self, instruction: Instruction) {
        self.push_if(ALWAYS, instruction);
    }

    /// In Thumb the condition is that of the IT block, or is part of the instruction already.
    fn push_if(&mut self, condition: u32, Instruction { arm, thumb }: Instruction) {
        let arm = arm | condition << 28;
        match thumb {
            _ if !self.kind.thumb => self.push_halfwords(&[arm, arm >> 16]),
            Thumb::Narrow(bits) => self.push_halfwords(&[bits]),
            Thumb::Wide(bits) => self.push_halfwords(&[bits >> 16, bits]),
        }
    }

    fn push_halfwords(&mut self, halfwords: &[u32]) {
        self.code.extend(halfwords.iter().map(|&halfword| halfword as u16));
    }
}
