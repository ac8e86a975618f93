//! A power driver for each board.

mod ve;
mod virt;

pub use ve::Ve;
pub use virt::Virt;
