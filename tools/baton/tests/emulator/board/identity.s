@ Each cluster's core 0 in turn: MIDR, MPIDR, CTR, L2CTLR, three CCSIDRs, and ACTLR.SMP before and after it is set.
main:
    .irp operands, "0, r0, c0, c0, 0", "0, r0, c0, c0, 5", "0, r0, c0, c0, 1", "1, r0, c9, c0, 2"
    mrc     p15, \operands
    emit    r0
    .endr
    .irp cache, 0, 1, 2
    mov     r0, #\cache
    mcr     p15, 2, r0, c0, c0, 0
    mrc     p15, 1, r0, c0, c0, 0
    emit    r0
    .endr
    .rept 2
    mrc     p15, 0, r0, c1, c0, 1
    and     r1, r0, #0x40
    emit    r1
    orr     r0, r0, #0x40
    mcr     p15, 0, r0, c1, c0, 1
    .endr
    if_little power_off
    store   RST_HOLD1, 0xe
    b       sleep
