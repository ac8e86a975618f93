//! The handle through which the loader replaces services. Each service has two banks of firmware RAM for its
//! successors, of which the one that is not in use is the *spare*. Services are named by their place in the tables.

use crate::abi::Operation;
use crate::{Handle, Kernel, kind};
use zerocopy::TryFromBytes;

/// How a replacement ended. After any but the first, the old service carries on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes)]
#[repr(u32)]
pub enum Replacement {
    /// The successor is in place.
    Done = 0,
    /// The bank does not start with the description of a service.
    Malformed = 1,
    /// The successor needs state, and the old service gave none.
    NothingHandedOver = 2,
    /// The successor did not take the state.
    NotTakenOver = 3,
    /// The successor faulted as it started.
    Faulted = 4,
}

impl Handle<kind::Loader> {
    /// The address and the size of the spare bank of `service`. The size is 0 if that cannot be replaced.
    pub fn spare_bank(self, kernel: &mut impl Kernel, service: u8) -> (u32, u32) {
        let both = kernel.invoke(Operation::SpareBank, self.raw(), [service.into(), 0, 0]);
        (both as u32, (both >> 32) as u32)
    }

    /// Writes up to [`MAX_TEXT`](crate::abi::MAX_TEXT) bytes into that bank.
    pub fn write(self, kernel: &mut impl Kernel, service: u8, offset: u32, bytes: &[u8]) {
        kernel.invoke_with_bytes(Operation::BankWrite, self.raw(), [service.into(), offset], bytes);
    }

    /// Writes zeros there.
    pub fn clear(self, kernel: &mut impl Kernel, service: u8, offset: u32, length: u32) {
        self.invoke(kernel, Operation::BankClear, [length, service.into(), offset]);
    }

    /// Starts what is in that bank, and if all goes well puts it in the place of `service`.
    pub fn replace(self, kernel: &mut impl Kernel, service: u8, needs_state: bool) -> Replacement {
        let outcome = self.invoke(kernel, Operation::Replace, [service.into(), needs_state.into(), 0]);
        zerocopy::try_transmute!(outcome).unwrap_or(Replacement::Malformed)
    }
}
