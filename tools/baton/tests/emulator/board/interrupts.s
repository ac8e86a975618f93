@ Big core 0 acknowledges SPI 40 and retargets it. LITTLE core 0 ends it through a list register.
    .equ SPI, 40
    .equ PPI, 27
main:
    store   GICC + 4, 0xff
    store   GICC, 0x207             @ Both groups, AckCtl, and EOI only drops the priority.
    if_little little
    store   GICD, 3
    store   GICD + 0x84, 1 << (SPI - 32)
    store   GICD + 0x104, 1 << (SPI - 32)
    store   GICD + 0x800 + SPI, 1
    store   GICD + 0x204, 1 << (SPI - 32)
    show    GICC + 0xc
    store   GICC + 0x10, SPI
    store   GICD + 0x204, 1 << (SPI - 32)
    store   GICD + 0x800 + SPI, 2
    store   GICD + 0x200, 1 << PPI
    store   GICD + 0x300, 1 << PPI
    show    GICD + 0x200
    show    GICD + 0x300
    store   RST_HOLD1, 0
    b       sleep

little:
    show    GICD + 0x200
    show    GICD + 0x300
    show    GICC + 0xc              @ Pending, but still active.
    store   GICH, 1
    store   GICV + 4, 0xff
    store   GICV, 1
    store   GICH + 0x100, 0x90000000 | SPI << 10 | 77
    show    GICV + 0xc
    store   GICV + 0x10, 77
    mrc     p15, 0, r0, c12, c1, 0  @ ISR
    emit    r0
    show    GICC + 0xc
    b       power_off
