/* A dynamic executable, though the linker never sees a shared library. libc.rs writes the tables that it needs. */
ENTRY(_start)

PHDRS {
    headers PT_PHDR PHDRS;
    interpreter PT_INTERP;
    text PT_LOAD FILEHDR PHDRS FLAGS(5);
    data PT_LOAD FLAGS(6);
    dynamic PT_DYNAMIC;
    stack PT_GNU_STACK FLAGS(6);
}

SECTIONS {
    . = 0x10000 + SIZEOF_HEADERS;
    .interpreter : { KEEP(*(.interpreter)) } :text :interpreter
    .text : { *(.text .text.*) *(.rodata .rodata.*) } :text
    . = ALIGN(0x1000);
    .needs : { KEEP(*(.needs)) } :data :dynamic
    .data : { KEEP(*(.imports .imports.*)) *(.data .data.*) } :data
    .bss : { *(.bss .bss.*) } :data
    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.*) }
}
