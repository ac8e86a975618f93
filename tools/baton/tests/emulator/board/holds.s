@ RST_STAT1 as big core 0 holds LITTLE core 0 while it is busy, then while it sleeps.
main:
    if_little little
    show    RST_STAT1
    store   RST_HOLD1, 0
    await   SHARED, 1
    store   RST_HOLD1, 0x101
    store   SHARED, 2
    await   SHARED, 3               @ The core has run on since the hold.
    show    RST_STAT1
    store   SHARED, 4
    await   RST_STAT1, 0x101

    store   RST_HOLD1, 0
    await   SHARED, 5
    show    RST_STAT1
    store   RST_HOLD1, 1
    await   RST_STAT1, 1
    show    SHARED
    b       power_off

little:
    load    SHARED
    cmp     r11, #0
    bne     second_life
    @ Leave an SGI pending, which would end any ordinary WFI at once.
    store   GICD, 1
    store   GICC + 4, 0xff
    store   GICC, 1
    store   GICD + 0xf00, 0x02000000
    store   SHARED, 1
    await   SHARED, 2
    store   SHARED, 3
    await   SHARED, 4
    wfi
    b       power_off

second_life:
    store   GICC, 0
    store   SHARED, 5
    b       sleep
