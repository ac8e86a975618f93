//! All that a program can change, and running one.

use core::arch::global_asm;
use core::array;

use baton_bare::exception::catch;
use baton_bare::gic::{distributor, gicd};
use baton_bare::random::Random;

use crate::instructions::{DEVICE, DEVICE_VALUE, DEVICE_WORDS, MASK, PRIORITY_BITS, RAM, RAM_WORDS};

/// The device that programs use: the priorities of interrupts 96 and up, which no device raises.
const PRIORITIES: u32 = gicd::IPRIORITYR + 96;
const FLAGS: u32 = 0xF800_0000;

#[derive(Debug)]
#[repr(C, align(8))]
pub struct State {
    general: [u32; 12],
    flags: u32,
    fpscr: u32,
    vfp: [u32; 64],
    ram: [u32; RAM_WORDS as usize],
    device: [u32; DEVICE_WORDS as usize],
}

unsafe extern "C" {
    fn run_program(state: *mut State, entry: u32);
}

global_asm!(
    ".fpu neon",
    "run_program:",
    "    push    {{r0, r4-r11, lr}}",
    "    mov     r12, r1",
    "    add     r1, r0, #48",
    "    ldm     r1!, {{r2, r3}}",
    "    msr     apsr_nzcvq, r2",
    "    vmsr    fpscr, r3",
    "    vldm    r1!, {{d0-d15}}",
    "    vldm    r1, {{d16-d31}}",
    "    ldm     r0, {{r0-r11}}",
    "    blx     r12",
    "    ldr     r12, [sp]",
    "    stm     r12!, {{r0-r11}}",
    "    mrs     r0, apsr",
    "    vmrs    r1, fpscr",
    "    stm     r12!, {{r0, r1}}",
    "    vstm    r12!, {{d0-d15}}",
    "    vstm    r12, {{d16-d31}}",
    "    pop     {{r0, r4-r11, pc}}",
);

impl State {
    /// What the program at `entry` makes of a random state.
    pub fn after_running(entry: u32, random: &mut Random) -> Self {
        let mut state = Self {
            general: array::from_fn(|_| random.word()),
            flags: random.word() & FLAGS,
            fpscr: 0,
            vfp: array::from_fn(|_| random.word()),
            ram: array::from_fn(|_| random.word()),
            device: array::from_fn(|_| random.word() & PRIORITY_BITS),
        };
        let offsets = (PRIORITIES..).step_by(4);
        offsets.clone().zip(state.device).for_each(|(offset, word)| distributor().write(offset, word));
        state.general[DEVICE_VALUE as usize] &= PRIORITY_BITS;
        state.general[MASK as usize] = PRIORITY_BITS;
        state.general[DEVICE as usize] = distributor().address(PRIORITIES);
        state.general[RAM as usize] = (&raw mut state.ram).expose_provenance() as u32;

        // SAFETY: a program writes only these registers, `ram` and `device`, and returns in SVC mode.
        catch(|| unsafe { run_program(&raw mut state, entry) });

        offsets.zip(&mut state.device).for_each(|(offset, word)| *word = distributor().read(offset));
        // Where things are differs between boards.
        (state.general[DEVICE as usize], state.general[RAM as usize]) = (0, 0);
        state.flags &= FLAGS;
        state
    }

    /// Continues an FNV-1a digest, by words.
    pub fn added_to(&self, digest: u64) -> u64 {
        let Self { general, flags, fpscr, vfp, ram, device } = self;
        let words = general.iter().chain([flags, fpscr]).chain(vfp).chain(ram).chain(device);
        words.fold(digest, |digest, &word| (digest ^ u64::from(word)).wrapping_mul(0x100_0000_01B3))
    }
}
