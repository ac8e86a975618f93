@ Runs a list of instructions at non-secure PL1 under each of a list of trap settings. For each setting, shows a
@ word with a bit for each instruction that trapped. board.rs defines both lists.
.macro try instruction:vararg
    \instruction
    lsl     r5, r5, #1
.endm

main:
    cps     #0x16
    ldr     r0, =0xc00              @ NSACR: allow VFP
    mcr     p15, 0, r0, c1, c1, 2
    ldr     r0, =0x131              @ SCR: HCE, AW, FW, NS
    mcr     p15, 0, r0, c1, c1, 0
    isb
    ldr     r0, =0x00c50078
    mcr     p15, 0, r0, c1, c0, 0   @ SCTLR
    ldr     r0, =0x30c50818
    mcr     p15, 4, r0, c1, c0, 0   @ HSCTLR
    mov     r0, #0xf00000
    mcr     p15, 0, r0, c1, c0, 2   @ CPACR
    ldr     r0, =vectors
    mcr     p15, 4, r0, c12, c0, 0  @ HVBAR
    ldr     r6, =settings
    ldr     lr, =next
    ldr     r0, =0x1da
    msr     spsr_cxsf, r0
    movs    pc, lr

@ The non-secure world cannot see the ROM.
    .section .dram, "ax"
    .balign 32
vectors:
    .space  0x14
    mrc     p15, 4, r0, c5, c2, 0   @ HSR
    lsr     r0, r0, #26
    cmp     r0, #0x12
    beq     finished
    orr     r4, r4, r5
    mrs     r0, elr_hyp
    add     r0, r0, #4
    msr     elr_hyp, r0
    eret
finished:
    emit    r4
    ldr     r0, =settings_end
    cmp     r6, r0
    bne     next
    store   SYS_CFGCTRL, 0xc0800000
    b       .
next:
    ldm     r6!, {r0-r3}
    mcr     p15, 4, r0, c1, c1, 0   @ HCR
    mcr     p15, 4, r1, c1, c1, 1   @ HDCR
    mcr     p15, 4, r2, c1, c1, 2   @ HCPTR
    mcr     p15, 4, r3, c1, c1, 3   @ HSTR
    mov     r4, #0
    mov     r5, #1
    ldr     r0, =guest
    msr     elr_hyp, r0
    ldr     r0, =0x1d3
    msr     spsr_cxsf, r0
    eret

guest:
    instructions
    hvc     #0

settings:
    trap_settings
settings_end:
