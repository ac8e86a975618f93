//! The kernel on a host: the same code as on ARM, over a fake machine.

pub mod fake;
mod system;

mod aborts;
mod capabilities;
mod deadlines;
mod faults;
mod hand_over;
mod hostile;
mod layers;
mod progress;
mod races;
mod routing;
