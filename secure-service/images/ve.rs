//! The secure image for the `ve` board.
#![no_std]
#![no_main]

baton_secure::main!(baton_hal::board::VE, baton_secure::drivers::Ve);
