//! The kernel on a host: the same code as on ARM, over a fake machine.

pub mod fake;
mod system;

mod capabilities;
mod deadlines;
mod faults;
mod hand_over;
mod layers;
mod races;
mod routing;
