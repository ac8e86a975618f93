//! The binary contract: a service's address space, its ELF header and its system calls.
//!
//! The kernel enters a service at its ELF entry point for every event, with an empty stack and every other register
//! zero. A system call is `SVC #0` with the [`Operation`] in r12, the handle in r0 and arguments in r1 to r3. The result
//! is in r0 and r1, and the other registers are kept. Numbers here never change their meaning within a [`VERSION`].

use crate::{Kind, Message, Need, Origin, Rights, Setup};
use core::ops::Range;
use zerocopy::{Immutable, IntoBytes, KnownLayout, TryFromBytes};

/// The version of everything in this crate that a built service depends on.
pub const VERSION: u32 = 1;

/// Where a service's ELF may put its segments. The pages below stay unmapped to catch null pointers.
pub const IMAGE: Range<u32> = 0x0001_0000..0x0400_0000;
/// The end of a service's stack. Nothing else is mapped between here and [`IMAGE`].
pub const STACK_TOP: u32 = 0x0600_0000;
/// Where a service finds its [`Page`]. Granted memory and devices lie higher, at their physical addresses.
pub const PAGE: u32 = 0x0700_0000;
/// Where, in that page, a service leaves its [`State`](crate::state::State) and its successor finds it.
pub const STATE_OFFSET: u32 = 0x200;
const _: () = assert!(size_of::<Page>() <= STATE_OFFSET as usize);
const _: () = assert!(STATE_OFFSET as usize + size_of::<crate::state::State>() == 0x1000);
/// The size of a capability table.
pub const MAX_NEEDS: usize = 16;
/// The longest log line, trace event or panic message.
pub const MAX_TEXT: usize = 160;

/// The message page. It belongs to the service from entry to its next system call, and to the kernel otherwise.
#[repr(C)]
pub struct Page {
    /// The event on entry, the request and then the answer of a call, and the reply on return.
    pub message: Message,
    /// Where the event happened.
    pub origin: Origin,
    /// The loan that goes with a call.
    pub loan: crate::Loan,
    /// The bytes of a [`Setup`], at a start or a restart.
    pub setup: [u8; size_of::<Setup>()],
    /// The text of a system call that has one.
    pub text: [u8; MAX_TEXT],
}

/// The contents of a service's `.baton` section.
#[derive(Clone, Copy, Debug, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Header {
    /// [`Header::MAGIC`].
    pub magic: [u8; 4],
    /// The [`VERSION`] that the service was built for. It is the second word in every version.
    pub version: u32,
    /// What each handle must be, and then empty slots.
    pub needs: [Need; MAX_NEEDS],
}

impl Header {
    /// The section's name.
    pub const SECTION: &str = ".baton";
    /// Marks a non-secure service.
    pub const MAGIC: [u8; 4] = *b"BTNS";
    /// Marks a secure image, whose section holds only this and the version.
    pub const SECURE_MAGIC: [u8; 4] = *b"BTNP";

    /// The header of a service with these needs.
    pub const fn new(declared: &[Need]) -> Self {
        assert!(declared.len() <= MAX_NEEDS, "a service has at most 16 capabilities");
        let mut needs = [Need::NONE; MAX_NEEDS];
        needs.split_at_mut(declared.len()).0.copy_from_slice(declared);
        Self { magic: Self::MAGIC, version: VERSION, needs }
    }
}

/// The text in `bytes`, up to the first that is zero or not UTF-8.
pub fn text(bytes: &[u8]) -> &str {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid())
}

macro_rules! operations {
    ($($name:ident = $number:literal, $kind:ident, $($right:ident)|+;)*) => {
        /// A system call. The methods of [`Handle`](crate::Handle) say what each does.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u32)]
        pub enum Operation {
            $(
                #[doc = concat!("Needs `", stringify!($kind), "` with `", stringify!($($right)|+), "`.")]
                $name = $number,
            )*
        }

        impl Operation {
            /// The operation with this number.
            pub const fn from_number(number: u32) -> Option<Self> {
                match number {
                    $($number => Some(Self::$name),)*
                    _ => None,
                }
            }

            /// What its handle must name and allow.
            pub const fn requires(self) -> (Kind, Rights) {
                // A table, as every system call comes here and a `match` may become a chain of branches.
                const BY_NUMBER: [(Kind, Rights); 1 + *[$($number),*].last().unwrap()] = {
                    let mut table = [(Kind::None, Rights::NONE); _];
                    $(table[$number] = (Kind::$kind, Rights::NONE$(.and(Rights::$right))+);)*
                    table
                };
                (&BY_NUMBER)[self as usize]
            }
        }
    };
}

/// In r12: the reply is in the page. It needs no handle and does not return.
pub const RETURN: u32 = 0;
/// In r12: the service has panicked, and r1 bytes of the page's text say why. It needs no handle and does not return.
pub const PANIC: u32 = 1;
/// The level of a log line that is an answer to the user, which is never filtered.
pub const STATE_LEVEL: u32 = 0;
/// Added to the vCPU's number in [`Operation::VcpuStart`].
pub const START_BIG_ENDIAN: u32 = 1 << 8;
/// What [`Operation::VcpuHold`] gives, in place of 0, when it has made no hold.
pub const HOLD_REFUSED: u32 = 1;

operations! {
    Call = 2, Endpoint, USE;
    MemorySize = 3, Memory, NONE;
    MemoryRead = 4, Memory, READ;
    MemoryWrite = 5, Memory, WRITE;
    DeviceRead = 6, Device, READ;
    DeviceWrite = 7, Device, WRITE;
    IrqOwned = 8, Interrupt, NONE;
    IrqRead = 9, Interrupt, CONFIGURE;
    IrqSet = 10, Interrupt, CONFIGURE;
    IrqClear = 11, Interrupt, CONFIGURE;
    IrqRoute = 12, Interrupt, CONFIGURE;
    IrqTrigger = 13, Interrupt, CONFIGURE;
    IrqRaise = 14, Interrupt, RAISE;
    Now = 15, Timer, USE;
    SetTimer = 16, Timer, USE;
    NotifyCore = 17, Timer, NOTIFY;
    NotifyVcpu = 18, Timer, NOTIFY;
    VcpuStatus = 19, Vcpu, OBSERVE;
    VcpuIdle = 20, Vcpu, OBSERVE;
    CoresUp = 21, Vcpu, OBSERVE;
    VcpuRead = 22, Vcpu, READ;
    VcpuWrite = 23, Vcpu, WRITE;
    VcpuStart = 24, Vcpu, LOAD | WRITE;
    VcpuPull = 25, Vcpu, LOAD | CAPTURE;
    VcpuStop = 26, Vcpu, CAPTURE;
    VcpuHold = 27, Vcpu, CAPTURE;
    VcpuStandby = 28, Vcpu, CAPTURE;
    ListRead = 29, ListRegisters, USE;
    ListWrite = 30, ListRegisters, USE;
    ControlRead = 31, ListRegisters, USE;
    ControlWrite = 32, ListRegisters, USE;
    Shortcut = 33, ListRegisters, USE;
    Divert = 34, ListRegisters, USE;
    ServeSgis = 35, StageTwoTrap, USE;
    RegisterRead = 36, Cache, CONFIGURE;
    RegisterWrite = 37, Cache, CONFIGURE;
    CacheSize = 38, Cache, CONFIGURE;
    Present = 39, Cache, CONFIGURE;
    Identify = 40, Cache, CONFIGURE;
    CleanLine = 41, Cache, MAINTAIN;
    CleanLevel = 42, Cache, MAINTAIN;
    Release = 43, Power, USE;
    Shutdown = 44, Power, USE;
    IsOff = 45, Power, USE;
    SystemOff = 46, Power, USE;
    SystemReset = 47, Power, USE;
    Log = 48, Log, USE;
    Trace = 49, Trace, USE;
    RevealIds = 50, Cache, CONFIGURE;
    LevelRating = 51, Frequency, USE;
    LevelRead = 52, Frequency, USE;
    LevelWrite = 53, Frequency, USE;
    SpareBank = 54, Loader, USE;
    BankWrite = 55, Loader, USE;
    BankClear = 56, Loader, USE;
    Replace = 57, Loader, USE;
    MapLines = 58, Cache, MAINTAIN;
}
