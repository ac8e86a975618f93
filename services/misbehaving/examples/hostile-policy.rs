//! The stock policy service, turned hostile.
#![no_std]
#![no_main]

ipc::main!(baton_misbehaving::Hostile<baton_policy::Policy>);
