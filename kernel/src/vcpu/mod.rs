//! A vCPU's life: started on a core, handed from core to core, and stopped.
//!
//! A service decides each step, and the run loop carries it out. The blackout of a move is [`LocalVcpu::hand_over`] on
//! one core and [`LocalVcpu::take_over`] on the other. No service runs in it, and it waits for no lock that anyone else
//! wants.

mod local;
mod shared;

pub use local::LocalVcpu;
pub use shared::Vcpus;
