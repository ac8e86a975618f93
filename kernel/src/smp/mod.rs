//! Deferred work, and how cores reach each other: one leaves work in another's mailbox, and kicks it with an SGI.

mod notifications;
mod queue;
mod work;

pub use notifications::Notifications;
pub use queue::{KICK, Mailboxes, WorkQueue};
pub use work::Work;
