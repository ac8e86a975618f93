//! Services, each in a partition of its own: running one for an event, what its handles name, and what follows a fault.

mod capability;
mod deliver;
mod fault;
mod outer_locks;
mod page;
mod replace;
mod replies;
mod supervise;

pub use capability::Activation;
pub use deliver::Partitions;
pub use fault::Cause;
pub use outer_locks::OuterLocks;
pub use replies::Replies;
pub use supervise::{Supervisor, SystemCall};
