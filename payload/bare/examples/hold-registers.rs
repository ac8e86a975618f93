//! A Linux process for the soak, which counts in every lane of d0-d31 and exits with 1 as soon as one is out of step.
//!
//! Debian's programs are compiled for d0-d15, so none of them would notice a switch that lost the upper half.

#![no_std]
#![no_main]

core::arch::global_asm!(
    ".fpu neon",
    ".macro each_register",
    "    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31",
    "    step d\\n",
    "    .endr",
    ".endm",
    // r0 is the next value to write, and r1 the next to expect. They run one lap of the registers apart.
    ".macro write register",
    "    add     r3, r0, #1",
    "    vmov    \\register, r0, r3",
    "    add     r0, r0, #2",
    ".endm",
    ".global _start",
    "_start:",
    "    mov     r0, #1",
    "    mov     r1, #1",
    "    mov     r4, #{fpscr}",
    "    vmsr    fpscr, r4",
    "    .macro step register",
    "    write \\register",
    "    .endm",
    "    each_register",
    "    .purgem step",
    "    .macro step register",
    "    vmov    r2, r3, \\register",
    "    cmp     r2, r1",
    "    add     r1, r1, #1",
    "    cmpeq   r3, r1",
    "    add     r1, r1, #1",
    "    bne     3f",
    "    write \\register",
    "    .endm",
    "2:  each_register",
    "    vmrs    r2, fpscr",
    "    cmp     r2, r4",
    "    beq     2b",
    "3:  mov     r0, #1",
    "    mov     r7, #{exit}",
    "    svc     #0",
    fpscr = const ROUND_TO_ZERO,
    exit = const SYS_EXIT,
);

/// A value for FPSCR that is not the one it resets to.
const ROUND_TO_ZERO: u32 = 3 << 22;
const SYS_EXIT: u32 = 1;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
