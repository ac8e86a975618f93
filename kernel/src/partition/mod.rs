//! Services, each in a partition of its own: running one for an event, what its handles name, and what follows a fault.

mod capability;
mod deliver;
mod fault;
mod page;
mod replies;

pub use capability::Activation;
pub use deliver::{Partitions, Supervisor, SystemCall};
pub use fault::Cause;
pub use replies::Replies;
