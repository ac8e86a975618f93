/* SECURE_ROM less the page of tables, and SECURE_RAM less the stacks at its top. See baton_hal::board. */
MEMORY {
    ROM (rx) : ORIGIN = 0x00000000, LENGTH = 124K
    RAM (rw) : ORIGIN = 0x0E000000, LENGTH = 896K
}

ENTRY(secure_vectors)

SECTIONS {
    .text : { KEEP(*(.text.vectors)) *(.text .text.*) } > ROM
    .rodata : { *(.rodata .rodata.*) } > ROM
    .baton : { KEEP(*(.baton)) } > ROM
    .bss (NOLOAD) : ALIGN(4) { bss_start = .; *(.bss .bss.*) . = ALIGN(4); bss_end = .; } > RAM
    .data : { *(.data .data.*) } > RAM
    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.*) }
}

ASSERT(SIZEOF(.data) == 0, "the secure world runs from ROM, so its statics must start as zeros")
