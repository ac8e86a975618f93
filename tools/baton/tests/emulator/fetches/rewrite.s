@ A guest that runs a function, rewrites it, and runs it again. CLEAN and INVALIDATE say what it does in between.
    .syntax unified
    .arch armv7ve

    .equ SECTION, 0x11c0e               @ Shareable, write-back, and open to all.
    .equ MMU_AND_CACHES, 0x1005
    .equ SYSTEM_OFF, 0x84000008

    .global _start
_start:
    ldr     r0, =table
    lsr     r1, pc, #20
    ldr     r2, =SECTION
    orr     r2, r2, r1, lsl #20
    str     r2, [r0, r1, lsl #2]
    mov     r1, #0
    mcr     p15, 0, r1, c2, c0, 2       @ TTBCR
    mcr     p15, 0, r0, c2, c0, 0       @ TTBR0
    mov     r1, #1
    mcr     p15, 0, r1, c3, c0, 0       @ DACR
    mrc     p15, 0, r1, c1, c0, 0
    movw    r2, #MMU_AND_CACHES
    orr     r1, r1, r2
    dsb
    mcr     p15, 0, r1, c1, c0, 0
    isb

    bl      function
    adr     r0, function
    ldr     r1, [r0]
    add     r1, r1, #1
    str     r1, [r0]
    .if CLEAN
    mcr     p15, 0, r0, c7, c11, 1      @ DCCMVAU
    .endif
    dsb
    .if INVALIDATE == 1
    mcr     p15, 0, r0, c7, c5, 1       @ ICIMVAU
    .elseif INVALIDATE == 2
    mcr     p15, 0, r0, c7, c5, 0       @ ICIALLU
    .endif
    dsb
    isb
    bl      function

    ldr     r0, =SYSTEM_OFF
    hvc     #0

function:
    mov     r3, #1
    bx      lr
    .ltorg

    .balign 0x4000
table:
    .space  0x4000
