//! Trapped instructions do just what they would do untrapped.
//!
//! Each load and store runs twice, once on RAM and once on the distributor's priority registers, and must leave the
//! same registers, flags and bytes. So the processor itself is the reference.

use core::arch::{asm, naked_asm};

use baton_bare::calls::psci;
use baton_bare::cpu::CTR;
use baton_bare::gic::{distributor, gicd};

use crate::check::Case;
use crate::gic::spare;
use crate::stage::{hop, random, sabotage};

pub const CASES: &[Case] = &[
    Case::new("instruction.arm", || compare(ARM)).notices(spoil),
    Case::new("instruction.thumb", || compare(THUMB)).notices(spoil),
    Case::new("instruction.conditions", || compare(CONDITIONAL)).notices(spoil),
    Case::new("instruction.modes", || compare(MODES)).notices(spoil),
    Case::new("instruction.coprocessor", coprocessor),
];

/// Only these bits of a priority are kept.
const BITS: u32 = 0xF0F0_F0F0;

/// Instructions that take an address in r0 and 4 in r1, and may change r0 to r5 and the flags.
struct Snippet {
    text: &'static str,
    code: unsafe extern "C" fn(),
}

macro_rules! snippet {
    ($set:ident $text:literal) => {{
        #[unsafe(naked)]
        #[instruction_set(arm::$set)]
        unsafe extern "C" fn code() {
            naked_asm!(".arch_extension sec", $text, "bx lr", options(raw))
        }
        Snippet { text: concat!(stringify!($set), ": ", $text), code }
    }};
}

macro_rules! snippets {
    ($($set:ident: $($text:literal)*;)*) => { &[$($(snippet!($set $text),)*)*] };
}

const ARM: &[Snippet] = snippets! {
    a32: "ldr r2, [r0]"  "str r2, [r0, r1]"  "ldrb r2, [r0, #1]"  "ldrsb r2, [r0, #-1]"  "strb r2, [r0, #3]"
    "ldr r2, [r0, #4]!"  "ldr r2, [r0], #-4"  "str r2, [r0, #-8]!"  "str r2, [r0], #4"  "ldr r2, [r0, -r1]!"
    "str r2, [r0, r1, lsl #1]!"  "ldr r2, [r0], r1, lsl #2"  "ldrb r2, [r0, r1, lsr #1]!"  "ldrb r2, [r0], #1"
    "strb r2, [r0, #-3]!"  "ldrsb r2, [r0, #5]!"  "ldrsb r2, [r0], -r1"  "ldrt r2, [r0], #4"  "strbt r2, [r0], #1"
    "ldrd r2, r3, [r0]"  "strd r4, r5, [r0, #-8]"  "ldrd r2, r3, [r0, #8]!"  "strd r2, r3, [r0], #-8"
    "ldrd r4, r5, [r0, -r1]"  "ldm r0, {r2-r5}"  "ldm r0!, {r2, r4}"  "ldmib r0!, {r3-r5}"  "ldmda r0!, {r2, r3}"
    "ldmdb r0, {r1-r4}"  "stm r0!, {r2-r5}"  "stmib r0, {r2, r5}"  "stmda r0!, {r3-r5}"  "stmdb r0!, {r2-r5}"
    "mov r1, r0; ldm r1, {r1, r2}"  "mov r2, r0; ldr r2, [r2]";
};

const THUMB: &[Snippet] = snippets! {
    t32: "ldr.n r2, [r0]; adds r3, #16"  "str.n r2, [r0, r1]; adds r3, #16"  "ldr.w r2, [r0, #4]; adds r3, #16"
    "ldrsb.n r2, [r0, r1]; adds r3, #16"  "strb.w r2, [r0, #-1]; adds r3, #16"  "ldr r2, [r0, #4]!"
    "ldr r2, [r0], #-4"  "str r2, [r0, #-8]!"  "str r2, [r0], #4"  "ldrb r2, [r0], #1"  "strb r2, [r0, #-3]!"
    "ldrsb r2, [r0, #5]!"  "ldrd r2, r5, [r0]"  "strd r5, r3, [r0, #-8]!"  "ldrd r4, r2, [r0], #8"
    "ldm.n r0!, {r2-r4}; adds r5, #16"  "stm.n r0!, {r2, r5}; adds r3, #16"  "mov r1, r0; ldm.n r1, {r1, r2}"
    "ldm.w r0, {r2-r5}"  "ldmdb r0!, {r2-r5}"  "stm.w r0, {r3, r4}"  "stmdb r0!, {r2-r5}"
    "mov r12, sp; mov sp, r0; push {r2, r3}; pop {r4, r5}; mov r0, sp; mov sp, r12";
};

const CONDITIONAL: &[Snippet] = snippets! {
    a32: "cmp r1, #4; ldrne r2, [r0]; strne r3, [r0, #4]!; ldmne r0!, {r4, r5}"
    "cmp r1, #4; ldreq r2, [r0]; streq r3, [r0, #4]!; ldmeq r0!, {r4, r5}";
    t32: "cmp r1, #4; ite eq; ldreq r2, [r0]; movne r3, #0; adds r4, #16"
    "cmp r1, #4; ite ne; ldrne r2, [r0]; moveq r3, #0; adds r4, #16"
    "cmp r1, #4; itete eq; ldreq r2, [r0], #4; strne r3, [r0]; streq r4, [r0]; movne r5, #0; adds r3, #16"
    "cmp r1, #5; ittte lt; strlt r2, [r0]; ldrdlt r3, r4, [r0]; ldmlt r0!, {r2, r5}; movge r2, #0; movs r1, #0"
    "cmp r1, #4; it eq; ldreq r2, [r0]; movs r3, #16"
    "cmp r1, #4; iteee ne; movne r3, #0; ldreq r2, [r0]; ldrbeq r4, [r0, #1]; addeq r5, #16; movs r1, #1";
};

/// Banked registers, User mode and big-endian data.
const MODES: &[Snippet] = snippets! {
    a32: "cps #0x11; ldr r8, [r0]; ldrd r10, r11, [r0, #8]; mov r2, r8; mov r3, r11; cps #0x13"
    "cps #0x11; mov r9, r0; mov r12, r2; str r12, [r9, #4]!; mov r0, r9; cps #0x13"
    "cps #0x12; ldr lr, [r0]; mov sp, r0; ldr r3, [sp], #4; mov r2, lr; mov r0, sp; cps #0x13"
    "cps #0x17; mov lr, r2; stm r0, {r3, lr}; cps #0x1B; ldr sp, [r0, #4]; mov r4, sp; cps #0x13"
    "mov r12, lr; ldr lr, [r0], #4; mov r2, lr; mov lr, r12"
    "mov r12, lr; cps #0x10; ldr lr, [r0]; mov r2, lr; strd r4, r5, [r0], #8; svc #0; mov lr, r12"
    "setend be; ldr r2, [r0]; str r3, [r0, #4]; ldrb r4, [r0, #1]; setend le"
    "setend be; ldrd r2, r3, [r0]; stmdb r0!, {r4, r5}; setend le";
};

fn spoil() {
    distributor().write(gicd::IPRIORITYR + spare() + 16, 0x1020_3040);
}

/// Returns r0 to r5, and the flags.
fn execute(snippet: &Snippet, [mut r0, mut r1, mut r2, mut r3, mut r4, mut r5]: [u32; 6]) -> [u32; 7] {
    let flags: u32;
    // SAFETY: a snippet keeps to these registers, and to the 16 bytes on either side of r0.
    unsafe {
        asm!(
            "msr apsr_nzcvq, #0", "blx {code}", "mrs r12, apsr",
            code = in(reg) snippet.code,
            inout("r0") r0, inout("r1") r1, inout("r2") r2, inout("r3") r3, inout("r4") r4, inout("r5") r5,
            out("r12") flags, out("lr") _,
        );
    }
    [r0, r1, r2, r3, r4, r5, flags]
}

fn compare(snippets: &[Snippet]) {
    let (mut random, registers) = (random(), gicd::IPRIORITYR + spare());
    for _ in 0..2 {
        for snippet in snippets {
            let mut ram = [0u64; 4].map(|_| random.long() & (u64::from(BITS) * 0x1_0000_0001));
            let words = |ram: &[u64; 4]| core::array::from_fn(|index| (ram[index / 2] >> (index % 2 * 32)) as u32);
            let before: [u32; 8] = words(&ram);
            (0..).zip(before).for_each(|(word, value)| distributor().write(registers + 4 * word, value));
            sabotage();

            let [r2, r3, r4, r5] = [(); 4].map(|()| random.word() & BITS);
            let run = |middle: u32| {
                let mut after = execute(snippet, [middle, 4, r2, r3, r4, r5]);
                after[0] = after[0].wrapping_sub(middle);
                after
            };
            let expected = run(ram.as_mut_ptr().expose_provenance() as u32 + 16);
            same!(run(distributor().address(registers + 16)), expected, "r0-r5 and CPSR after {}", snippet.text);
            let stored: [u32; 8] = core::array::from_fn(|word| distributor().read(registers + 4 * word as u32));
            same!(stored, words(&ram), "memory after {}", snippet.text);
        }
        hop();
    }
}

/// Trapped register reads and calls: in IT blocks, with failing conditions, and into banked registers and the flags.
fn coprocessor() {
    const OLD: u32 = 0x55;
    let ctr = CTR.get();
    let cases = [
        (snippet!(a32 "cmp r1, #4; mrceq p15, 0, r2, c0, c0, 1; mrcne p15, 0, r3, c0, c0, 1"), [ctr, OLD]),
        (snippet!(t32 "cmp r1, #4; ite eq; mrceq p15, 0, r2, c0, c0, 1; movne r3, #1"), [ctr, OLD]),
        (snippet!(t32 "cmp r1, #4; ite ne; mrcne p15, 0, r2, c0, c0, 1; moveq r3, #1"), [OLD, 1]),
        (snippet!(t32 "cmp r1, #5; it ne; mrcne p15, 0, r2, c0, c0, 1; movs r3, #0; it eq; moveq r3, #2"), [ctr, 2]),
        (snippet!(a32 "cps #0x11; mrc p15, 0, r9, c0, c0, 1; mov r2, r9; cps #0x13"), [ctr, OLD]),
        (snippet!(a32 "mrc p15, 0, apsr_nzcv, c0, c0, 1; mrs r2, apsr; lsr r2, #28"), [ctr >> 28, OLD]),
        (snippet!(a32 "cmp r1, #4; smcne #0; mov r2, r0"), [psci::VERSION, OLD]),
        (snippet!(t32 "cmp r1, #4; it ne; smcne #0; mov r2, r0"), [psci::VERSION, OLD]),
        (snippet!(t32 "cmp r1, #4; it eq; smceq #0; movs r3, #3; mov r2, r0"), [0x1_0001, 3]),
    ];
    for _ in 0..2 {
        for (snippet, expected) in &cases {
            let after = execute(snippet, [psci::VERSION, 4, OLD, OLD, OLD, OLD]);
            same!(after[2..4], *expected, "r2 and r3 after {}", snippet.text);
        }
        hop();
    }
}
