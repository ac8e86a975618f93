//! The secure image for the `virt` board.
#![no_std]
#![no_main]

baton_secure::main!(baton_hal::board::VIRT, baton_secure::drivers::Virt);
