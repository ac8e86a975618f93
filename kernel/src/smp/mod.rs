//! Deferred work, and how cores reach each other: one leaves work in another's mailbox, and kicks it with an SGI.

mod notifications;
mod queue;
mod work;

pub use queue::{KICK, Mailboxes, WorkQueue};
pub use {notifications::Notifications, work::Work};
