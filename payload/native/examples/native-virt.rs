//! The ROM for the `virt` board.

#![no_std]
#![no_main]

baton_native::rom!(baton_hal::board::VIRT, baton_secure::drivers::Virt);
