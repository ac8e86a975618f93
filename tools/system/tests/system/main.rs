//! The manifest's rules and the linker, tried with small manifests and made-up ELFs.

mod encodings;
mod maps;
mod programs;
mod rules;
mod support;
mod tables;
