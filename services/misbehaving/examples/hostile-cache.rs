//! The stock cache service, turned hostile.
#![no_std]
#![no_main]

ipc::main!(baton_misbehaving::Hostile<baton_cache::Virtualisor>);
