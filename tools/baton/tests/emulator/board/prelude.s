@ Goes before each program that probes the ve board. A program starts at `main` on every core, and sends its
@ findings to the console as raw words.
    .syntax unified
    .arch armv7ve
    .fpu neon-vfpv4

    .equ SYS_CFGCTRL, 0x1c0100a4
    .equ UART, 0x1c090000
    .equ TUBES, 0x1c0d0000
    .equ GICD, 0x2c001000
    .equ GICC, 0x2c002000
    .equ GICH, 0x2c004000
    .equ GICV, 0x2c006000
    .equ RST_HOLD0, 0x60000000
    .equ RST_HOLD1, 0x60000004
    .equ RST_STAT1, 0x60000010
    @ A word of DRAM for cores to share. It starts at zero.
    .equ SHARED, 0x80000000

@ The macros use r11 and r12.
.macro emit register
    mov     r11, \register
    ldr     r12, =UART
    .rept 4
    strb    r11, [r12]
    lsr     r11, r11, #8
    .endr
.endm

.macro store address, value
    ldr     r12, =\address
    ldr     r11, =\value
    str     r11, [r12]
.endm

.macro load address
    ldr     r12, =\address
    ldr     r11, [r12]
.endm

.macro show address
    load    \address
    emit    r11
.endm

.macro await address, value
8:  yield
    load    \address
    ldr     r12, =\value
    cmp     r11, r12
    bne     8b
.endm

.macro if_little label
    mrc     p15, 0, r11, c0, c0, 5
    tst     r11, #0x100
    bne     \label
.endm

    b       main

power_off:
    store   SYS_CFGCTRL, 0xc0800000
sleep:
    wfi
    b       sleep
