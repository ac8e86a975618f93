//! The policy service as a program.
#![no_std]
#![no_main]

ipc::main!(baton_policy::Policy);
