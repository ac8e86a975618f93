/* The board's secure ROM and RAM, as `main!` gives them. A program that does not use it gets those of ve and virt. */
rom_start = DEFINED(baton_rom) ? baton_rom : 0x00000000;
rom_size = DEFINED(baton_rom) ? baton_rom_size : 128K;
ram_start = DEFINED(baton_ram) ? baton_ram : 0x0E000000;
ram_size = DEFINED(baton_ram) ? baton_ram_size : 1M;

/* The last page of the ROM holds the tables, and the top of the RAM holds the stacks of entry.rs. */
stacks_start = ram_start + ram_size - 128K;

ENTRY(secure_vectors)

SECTIONS {
    .text rom_start : { KEEP(*(.text.vectors)) *(.text .text.*) }
    .rodata : { *(.rodata .rodata.*) }
    .baton : { KEEP(*(.baton)) }
    ASSERT(. <= rom_start + rom_size - 4K, "the secure image is too large for its ROM")
    .bss ram_start (NOLOAD) : { bss_start = .; *(.bss .bss.*) . = ALIGN(4); bss_end = .; }
    .data : { *(.data .data.*) }
    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.*) }
}

ASSERT(bss_end <= stacks_start, "the secure world's statics are too large for its RAM")
ASSERT(SIZEOF(.data) == 0, "the secure world runs from ROM, so its statics must start as zeros")
