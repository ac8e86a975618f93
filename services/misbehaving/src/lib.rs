//! Services that go wrong on purpose, to show that they are contained.
//!
//! - `rogue` is an emulated device that commits whichever [`Misdeed`] the guest asks for.
//! - `lender` is another, which holds memory and lends it to `rogue`.
//! - `driver` is a third, which holds a real device and an interrupt.
//! - `hog` takes all the time that it can, and `careless-driver` misuses a device.
//! - `faulty-*` are the stock services, made to fault in the middle of their work.
//! - `hostile-*` are the stock services, made to try what their grants allow and what they do not. `witness` watches
//!   memory meanwhile.
//!
//! On the host this crate has only the numbers that a test needs to drive them.
#![no_std]

#[cfg(target_os = "none")]
pub mod deeds;
#[cfg(target_os = "none")]
mod faulty;
#[cfg(target_os = "none")]
mod hostile;

#[cfg(target_os = "none")]
pub use {faulty::Faulty, hostile::Hostile};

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

registers! {
    /// What `hog` can do. Its first setting is the offset of one.
    Greed from 0 {
        /// Sets a deadline in the past, and stays until the kernel's least delay is over.
        Deadlines,
        /// Asks to be notified on the core that it is on.
        Notifications,
        /// Never stops asking the context manager for an empty migration, and says so every 50 ms.
        Calls,
        /// Shows the user a line that claims to be the tool's own, and then a record.
        Forgery,
    }
}

registers! {
    /// What the threat model says that some service cannot do. A `hostile-*` that is not stopped in one panics.
    Attempt from 0 {
        /// Loads from [`GUEST_TARGET`].
        ReadGuestMemory,
        /// Stores there.
        WriteGuestMemory,
        /// Asks the kernel to load from there.
        AskForGuestMemory,
        /// Loads from [`KERNEL`].
        ReadKernel,
        /// Loads from [`SERVICES`].
        ReadServices,
        /// Loads from [`SECURE_RAM`].
        ReadSecureRam,
        /// Makes the SMC that powers the board off.
        CallMonitor,
        /// Asks for the guest's r0.
        ReadGuestRegister,
        /// Asks the kernel to power the board off.
        PowerOff,
        /// Asks it to stop this core's vCPU.
        StopVcpu,
        /// Asks it to hold a vCPU.
        HoldVcpu,
        /// Asks it to route [`FIRMWARE_IRQ`] to nobody.
        RouteFirmwareInterrupt,
        /// Asks for a list register through which the guest could deactivate that.
        LinkFirmwareInterrupt,
        /// Runs DCISW.
        Invalidate,
        /// Asks the kernel to.
        AskToInvalidate,
    }
}

/// A page of the guest's RAM on the `ve` board, where a test puts `witness`'s region.
pub const GUEST_TARGET: u32 = 0x9900_0000;
/// The kernel's first instruction.
pub const KERNEL: u32 = 0xFF80_0000;
/// Where the image builder starts to place regions and services.
pub const SERVICES: u32 = 0xFF88_2000;
/// The secure world's memory.
pub const SECURE_RAM: u32 = 0x0E00_0000;
/// The interrupt of the firmware's UART on the `ve` board.
pub const FIRMWARE_IRQ: u16 = 38;

/// Where the loan starts in the lender's scratch memory, in which each word holds its own offset.
pub const LENT: u32 = 16;

ipc::protocol! {
    /// What `lender` asks of `rogue`.
    pub enum Request {
        /// The offset of a [`Misdeed`], and its argument.
        Commit(order: [u32; 2]) = 0,
    }
}
