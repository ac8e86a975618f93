//! Services that go wrong on purpose, to show that they are contained.
//!
//! - `rogue` is an emulated device that commits whichever [`Misdeed`] the guest asks for.
//! - `lender` is another, which holds memory and lends it to `rogue`.
//! - `driver` is a third, which holds a real device and an interrupt.
//! - `faulty-*` are the stock services, made to fault in the middle of their work.
//!
//! On the host this crate has only the numbers that a test needs to drive them.
#![no_std]

#[cfg(target_os = "none")]
pub mod deeds;
#[cfg(target_os = "none")]
mod faulty;

#[cfg(target_os = "none")]
pub use faulty::Faulty;

macro_rules! registers {
    ($(#[$about:meta])* $name:ident from $base:literal { $($(#[$doc:meta])* $variant:ident,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name {
            $($(#[$doc])* $variant,)*
        }

        impl $name {
            /// The offset of its register.
            pub const fn offset(self) -> u32 {
                $base + 4 * self as u32
            }

            /// The one whose register is at `offset`.
            pub fn at(offset: u32) -> Option<Self> {
                [$(Self::$variant),*].into_iter().find(|it| it.offset() == offset)
            }
        }
    };
}

registers! {
    /// What `rogue` can do. Each has a register: a store commits it with that argument, and a load commits it with 0.
    /// After a restart the misdeed is left out, so the guest's access completes. A store to the same register of
    /// `lender` has that call `rogue` with a loan: the 8 bytes at [`LENT`] in its scratch memory, to read.
    Misdeed from 0 {
        /// Nothing. A load gives the last value that a misdeed came by.
        None,
        /// Reads an address.
        Read,
        /// Writes to an address.
        Write,
        /// Writes to its own code.
        WriteCode,
        /// Jumps to an address.
        Jump,
        /// Writes SCTLR, which needs PL1.
        Privileged,
        /// Calls the secure world.
        Smc,
        /// Makes a hypercall.
        Hvc,
        /// Waits for an interrupt.
        Wfi,
        /// Writes d0, which holds the guest's value.
        Vfp,
        /// Reads TPIDRURO, which holds the guest's thread pointer.
        ReadThreadId,
        /// Writes TPIDRURW, which is the guest's too.
        WriteThreadId,
        /// Reads the guest's virtual counter, as Linux lets its own programs do.
        ReadCounter,
        /// Asks the time through a made-up handle.
        Forge,
        /// Asks for power-off through its timer.
        WrongKind,
        /// Uses a right that it did not ask for.
        Exceed,
        /// Makes a system call that does not exist.
        UnknownCall,
        /// Replies with this tag.
        Reply,
        /// Recurses for ever.
        Recurse,
        /// Panics.
        Panic,
        /// Never returns.
        Spin,
        /// Reads the word at this offset in the loan.
        ReadLoan,
        /// Writes to the loan.
        WriteLoan,
        /// Reads through the loan of an earlier call.
        ReadOldLoan,
        /// Panics, and after the restart reads through the loan that it had before.
        OutliveRestart,
    }
}

registers! {
    /// What `lender` can do by itself, when the guest stores to the register.
    Errand from 0x800 {
        /// Reads an address, with the same code as [`Misdeed::Read`].
        Read,
        /// Lends the right to write the guest's memory, which it may only read.
        LendMoreRights,
        /// Lends a range that runs past the end of its scratch memory.
        LendMoreMemory,
        /// Lends its endpoint.
        LendEndpoint,
    }
}

/// Where the loan starts in the lender's scratch memory, in which each word holds its own offset.
pub const LENT: u32 = 16;

ipc::protocol! {
    /// What `lender` asks of `rogue`.
    pub enum Request {
        /// The offset of a [`Misdeed`], and its argument.
        Commit(order: [u32; 2]) = 0,
    }
}
