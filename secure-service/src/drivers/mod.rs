//! A power driver for each board.

mod orangepi_pc;
mod parking;
mod ve;
mod virt;

pub use orangepi_pc::OrangepiPc;
pub use ve::Ve;
pub use virt::Virt;
