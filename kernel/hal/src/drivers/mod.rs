//! One small driver for each device. Each wraps an [`Mmio`](crate::Mmio), whose maker vouches for the address.

mod cci;
mod dcscb;
pub mod gic;
mod pl011;
mod spc;
mod sysreg;
mod tube;

pub use cci::Cci;
pub use dcscb::Dcscb;
pub use pl011::Pl011;
pub use spc::Spc;
pub use sysreg::SystemRegisters;
pub use tube::Tube;
