//! The commands for people who write services: [`service`] starts one, and [`check`] explains a manifest.
#![forbid(unsafe_code)]

pub mod check;
mod crates;
mod link;
pub mod service;
