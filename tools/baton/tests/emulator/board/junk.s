@ Registers of every kind whose reset value is UNKNOWN, on LITTLE core 0, after each of two resets.
main:
    if_little little
    .irp round, 1, 2
    store   RST_HOLD1, 0
    await   RST_STAT1, 1
    .endr
    b       power_off

little:
    .irp register, r0, r10, sp, lr
    emit    \register
    .endr
    .irp register, r8_fiq, sp_usr, lr_abt, spsr_irq
    mrs     r0, \register
    emit    r0
    .endr
    mov     r0, #0xf00000           @ CPACR: allow VFP
    mcr     p15, 0, r0, c1, c0, 2
    isb
    mov     r0, #1 << 30
    vmsr    fpexc, r0
    vmov    r0, r1, d31
    emit    r1
    @ Secure TTBR0 and TPIDRPRW, CNTFRQ, PMCCNTR and DBGBVR0.
    .irp operands, "c2, c0, 0", "c13, c0, 4", "c14, c0, 0", "c9, c13, 0"
    mrc     p15, 0, r0, \operands
    emit    r0
    .endr
    mrc     p14, 0, r0, c0, c0, 4
    emit    r0
    cps     #0x16
    mov     r0, #1                  @ SCR.NS
    mcr     p15, 0, r0, c1, c1, 0
    isb
    @ Non-secure TTBR0 and VBAR, and HVBAR.
    .irp operands, "0, r0, c2, c0, 0", "0, r0, c12, c0, 0", "4, r0, c12, c0, 0"
    mrc     p15, \operands
    emit    r0
    .endr
    @ CNTV_CVAL and CNTVOFF.
    .irp opc1, 3, 4
    mrrc    p15, \opc1, r0, r1, c14
    emit    r1
    .endr
    store   RST_HOLD1, 1
    b       sleep
