//! The loader as a program.
#![no_std]
#![no_main]

ipc::main!(baton_loader::Loader);
