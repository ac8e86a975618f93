//! Services, each in a partition of its own: running one for an event, what its handles name, and what follows a fault.

mod capability;
mod deliver;
mod fault;
mod page;
mod replace;
mod replies;
mod supervise;

pub use supervise::{Supervisor, SystemCall};
pub use {capability::Activation, deliver::Partitions, fault::Cause, replies::Replies};
