@ Ten rounds of a loop whose cost is known, from 0x100 to 0x118, and then an event on TUBE 1.
main:
    mov     r0, #10
    ldr     r1, =TUBES + 0x20
    b       round

    .org    0x100
round:
    dsb
    mcr     p15, 0, r0, c13, c0, 4
    str     r0, [r1, #8]
    isb
    subs    r0, r0, #1
    bne     round
    store   TUBES + 0x24, 0xabc
    .irp character, 'H', 'i', 34, 0
    store   TUBES + 0x38, \character
    .endr
    b       power_off
