//! The secure image for the `orangepi-pc` board.
#![no_std]
#![no_main]

baton_secure::main!(baton_hal::board::ORANGEPI_PC, baton_secure::drivers::OrangepiPc);
