/* baton_tables::KERNEL_IMAGE. Each segment has pages of its own, so that each gets only the permissions it needs. */
MEMORY { IMAGE : ORIGIN = 0xFF800000, LENGTH = 256K }

ENTRY(cold_entry)

SECTIONS {
    .text : { KEEP(*(.text.entry)) *(.text .text.*) } > IMAGE
    .rodata : ALIGN(4K) { *(.rodata .rodata.*) } > IMAGE
    .data : ALIGN(4K) { *(.data .data.*) } > IMAGE
    .bss : { *(.bss .bss.*) } > IMAGE
    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.*) }
}
