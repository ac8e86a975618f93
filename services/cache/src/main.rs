//! The cache service as a program.
#![no_std]
#![no_main]

ipc::main!(baton_cache::Virtualisor);
