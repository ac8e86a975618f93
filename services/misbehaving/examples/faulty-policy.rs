//! The stock policy service, with faults.
#![no_std]
#![no_main]

ipc::main!(baton_misbehaving::Faulty<baton_policy::Policy>);
