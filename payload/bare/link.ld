/* A guest is linked at a virtual address that no board uses, and maps itself there from wherever it is loaded. */
ENTRY(_start)

SECTIONS {
    /* The first two input sections also run at their physical addresses. */
    . = 0x30000000;
    .text : { KEEP(*(.text.boot)) *(.text.physical) *(.text .text.*) }
    /* A page of its own, as Linux gives each page one set of permissions in the programs that run under it. */
    .rodata : ALIGN(4096) { *(.rodata .rodata.*) }
    .data : ALIGN(8) { *(.data .data.*) . = ALIGN(8); }
    image_size = ABSOLUTE(. - _start);

    .bss (NOLOAD) : ALIGN(16) { bss_start = .; *(.bss .bss.*) . = ALIGN(16); bss_end = .; }
    .uninit (NOLOAD) : { *(.uninit .uninit.*) }
    ASSERT(. - _start <= 0x200000, "the guest is larger than the 2 MiB that it maps")

    /DISCARD/ : { *(.ARM.exidx*) }
}
