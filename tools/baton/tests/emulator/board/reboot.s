@ Both holds and a word of the image, at power-on and after a reboot. The word is changed in between.
main:
    mrc     p15, 0, r0, c0, c0, 5
    tst     r0, #3
    bne     sleep
    show    RST_HOLD0
    show    RST_HOLD1
    show    loaded
    load    SHARED
    cmp     r11, #0
    bne     power_off
    store   SHARED, 1
    store   loaded, 8
    store   SYS_CFGCTRL, 0xc0900000
    b       sleep
    .ltorg

    .section .dram, "aw"
loaded:
    .word   7
