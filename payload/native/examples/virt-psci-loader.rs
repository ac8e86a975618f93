//! What stands for the boot loader on `virt-psci`. QEMU starts it in HYP mode. It gives the firmware's UART its address,
//! as a loader that had enumerated the PCI bus would have, and enters the kernel. The code runs at any address.

#![no_std]
#![no_main]

use baton_hal::board::VIRT_PSCI;

/// The configuration space of the card in slot 1.
const CARD: u32 = 0x3F00_0000 + (1 << 15);
/// Where the bus's I/O ports are in memory.
const PORTS: u32 = 0x3EFF_0000;

core::arch::global_asm!(
    r#"
    .section .text.vectors, "ax"
    .arm
    .global secure_vectors
secure_vectors:
    ldr     r1, ={card}
    ldr     r2, ={port}
    str     r2, [r1, #0x10]             @ Its first base address.
    mov     r2, #1
    strh    r2, [r1, #0x04]             @ Its command register: answer to I/O ports.
    dsb                                 @ It does so before the kernel first uses it.
    mov     r0, #0                      @ This core's index.
    ldr     pc, ={kernel}
    .ltorg
"#,
    card = const CARD,
    port = const VIRT_PSCI.log_uart.span.base - PORTS,
    kernel = const VIRT_PSCI.memory.firmware_ram.base,
);

#[panic_handler]
fn unreachable(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
