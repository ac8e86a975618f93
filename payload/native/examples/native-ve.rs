//! The ROM for the `ve` board.

#![no_std]
#![no_main]

baton_native::rom!(baton_hal::board::VE, baton_secure::drivers::Ve);
