//! What U-Boot starts from a card. It copies the firmware to its place, where U-Boot itself lives until `bootm`, and
//! jumps to its first word. U-Boot has turned the MMU and the caches off.
//!
//! The code runs at any address. The host puts after it the firmware's address, its length, which is a multiple of 16,
//! and its bytes.

#![no_std]
#![no_main]

core::arch::global_asm!(
    r#"
    .section .text.vectors, "ax"
    .arm
    .global secure_vectors
secure_vectors:
    adr     r0, 2f
    ldm     r0!, {{r1, r2}}
    mov     r3, r1
1:  ldm     r0!, {{r4-r7}}
    stm     r3!, {{r4-r7}}
    subs    r2, r2, #16
    bhi     1b
    dsb                                 @ The code is in memory,
    mcr     p15, 0, r2, c7, c5, 0       @ and ICIALLU leaves none of U-Boot's in its place.
    dsb
    isb
    bx      r1
2:
"#
);

#[panic_handler]
fn unreachable(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
