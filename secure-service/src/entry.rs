//! The vectors and the mode changes. All Rust code runs in Monitor mode with SCR.NS clear, on its core's stack.

use baton_hal::board::Span;
use baton_hal::{Psr, mode};
use ipc::MAX_CORES;

/// Address space for each stack, of which the lower half is an unmapped guard.
const STACK_STRIDE: u32 = 0x4000;
const _: () = assert!(STACK_STRIDE as usize * MAX_CORES == 128 << 10, "secure.x leaves so much");

/// Hypervisor calls are on, the secure world fetches no non-secure code, and all interrupts and aborts stay below.
const SCR_SECURE: u32 = 1 << 9 | 1 << 8 | 1 << 5 | 1 << 4;
const SCR_NON_SECURE: u32 = SCR_SECURE | 1;
/// MMU and caches off, little-endian, ARM vectors.
const HSCTLR_RESET: u32 = 0x30C5_0818;

/// Every core's stack.
pub fn stacks() -> impl Iterator<Item = Span> {
    let first = (&raw const stacks_start) as u32;
    (0..MAX_CORES as u32).map(move |slot| Span::new(first + slot * STACK_STRIDE + STACK_STRIDE / 2, STACK_STRIDE / 2))
}

unsafe extern "C" {
    safe static stacks_start: [u8; 0];
    /// The vectors for exceptions in the secure world. The first is the reset vector.
    pub fn secure_vectors() -> !;
    /// The vectors for entries to Monitor mode.
    pub fn monitor_vectors() -> !;
    /// Enters non-secure HYP mode at `entry` with `argument` in r0, and empties the stack.
    pub fn enter_hyp(argument: u32, entry: u32) -> !;
}

core::arch::global_asm!(
    r#"
    .arch_extension sec
    .arch_extension virt

    @ Points sp at the top of this core's stack. Uses r12.
    .macro empty_stack
    mrc     p15, 0, r12, c0, c0, 5      @ MPIDR
    orr     r12, r12, r12, lsr #6       @ Cluster bit 8 joins the core number, as bit 2.
    and     r12, r12, #7
    ldr     sp, =stacks_start + {stride}
    add     sp, sp, r12, lsl #{stride_shift}
    .endm

    .macro set_scr value, scratch
    movw    \scratch, #\value
    mcr     p15, 0, \scratch, c1, c1, 0
    isb
    .endm

    .section .text.vectors, "ax"
    .global secure_vectors, monitor_vectors, enter_hyp
secure_vectors:
    b       reset
    b       fault_instruction
    b       fault_instruction
    b       fault_execute
    b       fault_data
    b       fault_instruction
    b       fault_instruction
    b       fault_instruction

monitor_vectors:
    b       fault_instruction
    b       fault_instruction
    b       smc
    b       fault_execute
    b       fault_data
    b       fault_instruction
    b       fault_instruction
    b       fault_instruction

reset:
    cpsid   aif, #0x16                  @ Monitor mode
    set_scr {scr_secure}, r0
    empty_stack
    b       baton_secure_reset

smc:
    push    {{r0-r4, r12}}
    set_scr {scr_secure}, r0
    mov     r0, sp
    mrs     r1, spsr
    mov     r4, lr
    bl      baton_secure_call
    mov     lr, r4
    str     r0, [sp]
    set_scr {scr_non_secure}, r0
    pop     {{r0-r4, r12}}
    movs    pc, lr

enter_hyp:
    empty_stack
    set_scr {scr_non_secure}, r2
    ldr     r2, ={hsctlr}
    mcr     p15, 4, r2, c1, c0, 0
    movw    r2, #{hyp_psr}
    msr     spsr_cxsf, r2
    movs    pc, r1

fault_instruction:
    mov     r0, #0
    sub     r1, lr, #4
    b       1f
fault_execute:
    mov     r0, #1
    sub     r1, lr, #4
    b       1f
fault_data:
    mov     r0, #2
    sub     r1, lr, #8
1:  cps     #0x16
    set_scr {scr_secure}, r2
    mov     r2, lr
    empty_stack
    b       baton_secure_fault
    .ltorg
    "#,
    stride = const STACK_STRIDE,
    stride_shift = const STACK_STRIDE.ilog2(),
    scr_secure = const SCR_SECURE,
    scr_non_secure = const SCR_NON_SECURE,
    hsctlr = const HSCTLR_RESET,
    hyp_psr = const Psr::masked(mode::HYP).into_bits(),
);
