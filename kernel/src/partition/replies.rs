//! Which replies fit an event.

use ipc::Reply;

const DONE: u8 = 1 << 0;
const VALUE: u8 = 1 << 1;
const VALUES: u8 = 1 << 2;

/// A set of kinds of reply. `Refuse` and `Retry` are in every set.
#[derive(Clone, Copy)]
pub struct Replies(u8);

impl Replies {
    pub const ALL: Self = Self(DONE | VALUE | VALUES);
    pub const ALL_BUT_VALUES: Self = Self(DONE | VALUE);
    pub const NO_VALUE: Self = Self(DONE);
    pub const ONE_VALUE: Self = Self(VALUE);

    pub(super) fn contains(self, reply: Reply) -> bool {
        match reply {
            Reply::Done => self.0 & DONE != 0,
            Reply::Value(_) => self.0 & VALUE != 0,
            Reply::Values(_) => self.0 & VALUES != 0,
            Reply::Refuse | Reply::Retry => true,
        }
    }
}
