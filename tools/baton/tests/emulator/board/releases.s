@ Releases LITTLE core 0 five times. After each, shows how many times it has woken.
main:
    if_little little
    mov     r0, #5
again:
    store   RST_HOLD1, 0
    yield
    store   RST_HOLD1, 1
    await   RST_STAT1, 1
    show    SHARED
    subs    r0, r0, #1
    bne     again
    b       power_off

little:
    load    SHARED
    add     r11, r11, #1
    str     r11, [r12]
    b       sleep
