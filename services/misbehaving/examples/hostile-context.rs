//! The stock context service, turned hostile.
#![no_std]
#![no_main]

ipc::main!(baton_misbehaving::Hostile<baton_context::ContextManager>);
