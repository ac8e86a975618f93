ENTRY(_start)

MEMORY {
    /* The last page of the ROM holds the hand-off. */
    rom : ORIGIN = 0, LENGTH = 0x1F000
    ram : ORIGIN = 0x0E000000, LENGTH = 0x100000
}

SECTIONS {
    .text : { KEEP(*(.text.reset)) *(.text .text.*) *(.rodata .rodata.*) } > rom
    /* Nothing clears this: the cold boot gives every variable its first value. */
    .bss (NOLOAD) : { *(.bss .bss.*) } > ram
    .data : { *(.data .data.*) } > ram
    ASSERT(SIZEOF(.data) == 0, "nothing initialises .data")
    /DISCARD/ : { *(.ARM.exidx*) }
}
