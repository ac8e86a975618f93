//! One small driver for each device. Each wraps an [`Mmio`](crate::Mmio), whose maker vouches for the address.

mod cci;
mod dcscb;
pub mod gic;
mod ns16550;
mod pc_uart;
mod pl011;
mod spc;
mod sunxi;
mod sysreg;
mod tube;

pub use cci::Cci;
pub use dcscb::Dcscb;
pub use ns16550::Ns16550;
pub use pc_uart::PcUart;
pub use pl011::Pl011;
pub use spc::Spc;
pub use sunxi::{SunxiCores, SunxiWatchdog};
pub use sysreg::SystemRegisters;
pub use tube::Tube;
