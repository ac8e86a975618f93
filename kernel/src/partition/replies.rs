//! Which replies fit an event.

use ipc::Reply;

/// A set of kinds of reply. `Refuse` and `Retry` are in every set.
#[derive(Clone, Copy)]
pub struct Replies {
    done: bool,
    value: bool,
    values: bool,
}

impl Replies {
    pub const ALL: Self = Self { done: true, value: true, values: true };
    pub const ALL_BUT_VALUES: Self = Self { values: false, ..Self::ALL };
    pub const NO_VALUE: Self = Self { done: true, value: false, values: false };
    pub const ONE_VALUE: Self = Self { done: false, value: true, values: false };

    pub(super) fn contains(self, reply: Reply) -> bool {
        match reply {
            Reply::Done => self.done,
            Reply::Value(_) => self.value,
            Reply::Values(_) => self.values,
            Reply::Refuse | Reply::Retry => true,
        }
    }
}
