@ All cores add to one word with no lock. The total depends on exactly how they interleave.
main:
    store   RST_HOLD0, 0
    store   RST_HOLD1, 0
    ldr     r0, =SHARED
    ldr     r1, =100000
add_one:
    ldr     r2, [r0]
    add     r2, r2, #1
    nop
    nop
    str     r2, [r0]
    subs    r1, r1, #1
    bne     add_one
    show    SHARED
    b       power_off
