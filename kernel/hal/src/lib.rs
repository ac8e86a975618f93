//! Registers, drivers and board descriptions.
#![no_std]

pub mod board;
