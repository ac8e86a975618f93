// Up to `mapped` this runs at its physical address, with no stack. r4-r8 carry the `Entry`; r9 is physical - virtual.
.section .text.boot, "ax"
.arm

.macro physical register, symbol
    ldr     \register, =\symbol
    add     \register, \register, r9
.endm

.macro note_entry
    mrs     r7, cpsr
    mrc     p15, 0, r8, c1, c0, 0       // SCTLR
    setend  le
    mov     r4, r0
    mov     r5, r1
    mov     r6, r2
    adr     r9, _start
    ldr     r0, =_start
    sub     r9, r9, r0
.endm

// A zImage header, so that any loader of Linux takes the flattened program. It must be loaded on a 16 KiB boundary.
.global _start
_start:
    .rept 8
    nop
    .endr
    b       1f
    .word   0x016F2818, 0, image_size, 0x04030201, 0, 0

1:  note_entry
    physical r0, bss_start
    physical r1, bss_end
    mov     r2, #0
    mov     r3, #0
2:  cmp     r0, r1
    stmlo   r0!, {{r2, r3}}
    blo     2b

    // All 4 GiB map to themselves as devices, except the section with this code.
    physical r0, first_level
    ldr     r1, ={device_section}
3:  str     r1, [r0, r1, lsr #18]
    adds    r1, r1, #0x100000
    bcc     3b
    adr     r1, _start
    bfc     r1, #0, #20
    ldr     r2, ={normal_section}
    orr     r2, r2, r1
    str     r2, [r0, r1, lsr #18]

    // The image's 2 MiB map to where it was loaded, through two second-level tables.
    physical r1, second_level
    ldr     r2, =_start
    add     r0, r0, r2, lsr #18
    orr     r2, r1, #1
    add     r3, r2, #1024
    stm     r0, {{r2, r3}}
    physical r2, _start + {normal_page}
    mov     r3, #512
4:  str     r2, [r1], #4
    add     r2, r2, #0x1000
    subs    r3, r3, #1
    bne     4b

    mov     r10, #0
    ldr     r11, ={primary}
    b       5f

.global secondary_start, secondary_start_thumb
.thumb
secondary_start_thumb:
    bx      pc
    nop
.arm
secondary_start:
    note_entry
    movs    r10, r4
    ldrne   r11, ={secondary}
    ldreq   r11, =unpark

5:  mrc     p15, 0, r0, c1, c0, 1       // ACTLR.SMP
    orr     r0, r0, #1 << 6
    mcr     p15, 0, r0, c1, c0, 1
    physical r0, first_level + {cached_walks}
    mcr     p15, 0, r0, c2, c0, 0       // TTBR0
    mov     r0, #1
    mcr     p15, 0, r0, c3, c0, 0       // DACR: a client of domain 0
    ldr     r0, =vectors
    mcr     p15, 0, r0, c12, c0, 0      // VBAR
    mov     r0, #0
    mcr     p15, 0, r0, c2, c0, 2       // TTBCR
    mcr     p15, 0, r0, c13, c0, 1      // CONTEXTIDR
    mcr     p15, 0, r0, c8, c7, 0       // TLBIALL
    mcr     p15, 0, r0, c7, c5, 0       // ICIALLU
    dsb                                 // The tables and both invalidations are complete before the first walk.
    isb
    ldr     r0, =0x00C5187D             // SCTLR: the fixed ones, and M, C, Z and I
    mcr     p15, 0, r0, c1, c0, 0
    isb
    ldr     pc, =mapped

mapped:
    ldr     r0, =unpark
    cmp     r0, r11
    bxeq    r11
    ldr     r0, =stacks + {stack_size}
    mov     r1, #{stack_size}
    mla     r0, r1, r10, r0
    mov     sp, r0
    push    {{r4-r9}}
    mov     r0, sp
    bx      r11

// Calls r0, which turns the boot CPU off, and returns when `CPU_ON` has brought it back.
.global park
park:
    push    {{r3-r11, lr}}
    ldr     r1, =parked_stack
    str     sp, [r1]
    blx     r0
unpark:
    ldr     r1, =parked_stack
    ldr     sp, [r1]
    pop     {{r3-r11, pc}}

// Changes the descriptor format, which needs the MMU off. Called at its physical address with r0 = TTBCR and
// r2, r3 = TTBR0; it touches no memory.
.global change_tables
change_tables:
    mrc     p15, 0, r12, c1, c0, 0
    bic     r1, r12, #1
    dsb                                 // The new tables are visible to the walker.
    mcr     p15, 0, r1, c1, c0, 0
    isb
    mcr     p15, 0, r0, c2, c0, 2
    mcrr    p15, 0, r2, r3, c2
    isb
    mcr     p15, 0, r0, c8, c7, 0       // TLBIALL
    dsb
    isb
    mcr     p15, 0, r12, c1, c0, 0
    isb
    bx      lr
.ltorg

.section .uninit.boot, "aw", %nobits
.global first_level, stacks
.balign 0x4000
first_level:
    .space  0x4000
second_level:
    .space  0x800
parked_stack:
    .space  0x800
stacks:
    .space  {stack_size} * {cpus}
.text
