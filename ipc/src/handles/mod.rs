//! What each kind of handle can do: typed wrappers over [`Kernel::invoke`].

mod cpu;
mod frequency;
mod interrupt;
mod loader;

pub use cpu::{Entry, GuestRegister, Identity, VcpuStatus};
pub use frequency::{Level, Rating};
pub use loader::Replacement;

use crate::abi::{Operation, STATE_LEVEL};
use crate::{CoreId, Handle, Kernel, Protocol, RawHandle, Reply, Rights, VcpuId, kind};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// Part of a capability, passed on for the length of one call. It can be no more than the lender holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Loan {
    /// The lender's handle.
    pub handle: RawHandle,
    /// Where the part starts in the capability's range.
    pub offset: u32,
    /// The length of the part, or [`Loan::REST`].
    pub size: u32,
    /// What the borrower may do.
    pub rights: Rights,
    reserved: u16,
}

impl Loan {
    /// Lends nothing.
    pub const NONE: Self = Handle::<()>::from_raw(RawHandle::NONE).lend(Rights::NONE);
    /// As a size: up to the end of the range.
    pub const REST: u32 = u32::MAX;

    /// Narrows it to `size` bytes or interrupts from `offset`.
    pub const fn part(self, offset: u32, size: u32) -> Self {
        Self { offset, size, ..self }
    }
}

impl<K> Handle<K> {
    /// A loan of the whole range, with these rights. An endpoint cannot be lent, so calls can never form a cycle.
    pub const fn lend(self, rights: Rights) -> Loan {
        Loan { handle: self.raw(), offset: 0, size: Loan::REST, rights, reserved: 0 }
    }

    #[inline(always)]
    fn invoke(self, kernel: &mut impl Kernel, operation: Operation, arguments: [u32; 3]) -> u32 {
        kernel.invoke(operation, self.raw(), arguments) as u32
    }
}

impl Handle<kind::Endpoint> {
    /// Runs the other service on this core, and returns its reply. One that has been disabled refuses.
    pub fn call(self, kernel: &mut impl Kernel, request: impl Protocol) -> Reply {
        self.call_lending(kernel, request, Loan::NONE)
    }

    /// The same, with a loan.
    pub fn call_lending(self, kernel: &mut impl Kernel, request: impl Protocol, loan: Loan) -> Reply {
        kernel.call(self.raw(), request.encode(), loan)
    }
}

impl Handle<kind::Memory> {
    /// The region's length in bytes.
    pub fn size(self, kernel: &mut impl Kernel) -> u32 {
        self.invoke(kernel, Operation::MemorySize, [0; 3])
    }

    /// The word at `offset`, which is a multiple of 4.
    pub fn read(self, kernel: &mut impl Kernel, offset: u32) -> u32 {
        self.invoke(kernel, Operation::MemoryRead, [offset, 0, 0])
    }

    /// Writes the word at `offset`.
    pub fn write(self, kernel: &mut impl Kernel, offset: u32, value: u32) {
        self.invoke(kernel, Operation::MemoryWrite, [offset, value, 0]);
    }
}

impl Handle<kind::Device> {
    /// The register at `offset`, which is a multiple of 4.
    pub fn read(self, kernel: &mut impl Kernel, offset: u32) -> u32 {
        self.invoke(kernel, Operation::DeviceRead, [offset, 0, 0])
    }

    /// Writes the register at `offset`.
    pub fn write(self, kernel: &mut impl Kernel, offset: u32, value: u32) {
        self.invoke(kernel, Operation::DeviceWrite, [offset, value, 0]);
    }
}

impl Handle<kind::Timer> {
    /// The physical counter.
    pub fn now(self, kernel: &mut impl Kernel) -> u64 {
        kernel.invoke(Operation::Now, self.raw(), [0; 3])
    }

    /// Asks for [`Event::Timer`](crate::Event::Timer) once the counter reaches `deadline`, in place of any earlier
    /// request. The deadline outlives the core that set it.
    pub fn set(self, kernel: &mut impl Kernel, deadline: u64) {
        self.invoke(kernel, Operation::SetTimer, [deadline as u32, (deadline >> 32) as u32, 0]);
    }

    /// Withdraws the deadline.
    pub fn cancel(self, kernel: &mut impl Kernel) {
        self.set(kernel, u64::MAX);
    }

    /// Asks for [`Event::Notified`](crate::Event::Notified) on `core`. If that is off, it comes when it is next up.
    pub fn notify_core(self, kernel: &mut impl Kernel, core: CoreId) {
        self.invoke(kernel, Operation::NotifyCore, [core.index() as u32, 0, 0]);
    }

    /// Asks for [`Event::Notified`](crate::Event::Notified) wherever `vcpu` is loaded, now or next.
    pub fn notify_vcpu(self, kernel: &mut impl Kernel, vcpu: VcpuId) {
        self.invoke(kernel, Operation::NotifyVcpu, [vcpu.index() as u32, 0, 0]);
    }
}

impl Handle<kind::Power> {
    /// Lets `core` out of reset, by `SMC_SEC_SAVE`. False means that it, or its cluster, is not yet fully off: try
    /// again later.
    pub fn release(self, kernel: &mut impl Kernel, core: CoreId) -> bool {
        self.invoke(kernel, Operation::Release, [core.index() as u32, 0, 0]) != 0
    }

    /// Powers this core off, by `SMC_SEC_SHUTDOWN`, once the service has returned. It must hold no vCPU.
    pub fn shutdown(self, kernel: &mut impl Kernel) {
        self.invoke(kernel, Operation::Shutdown, [0; 3]);
    }

    /// Whether `core` is in reset with its caches flushed, the L2 too if it was the last of its cluster.
    pub fn is_off(self, kernel: &mut impl Kernel, core: CoreId) -> bool {
        self.invoke(kernel, Operation::IsOff, [core.index() as u32, 0, 0]) != 0
    }

    /// Powers the board off. The real kernel does not return.
    pub fn system_off(self, kernel: &mut impl Kernel) {
        self.invoke(kernel, Operation::SystemOff, [0; 3]);
    }

    /// Resets the board. The real kernel does not return.
    pub fn system_reset(self, kernel: &mut impl Kernel) {
        self.invoke(kernel, Operation::SystemReset, [0; 3]);
    }
}

impl Handle<kind::Log> {
    /// Tells the user something that they asked for, whatever the log level. For everything else use the `log` crate,
    /// which the runtime connects to a service's first log capability.
    pub fn show(self, kernel: &mut impl Kernel, text: &str) {
        kernel.invoke_with_text(Operation::Log, self.raw(), STATE_LEVEL, text);
    }
}

impl Handle<kind::Trace> {
    /// Writes a trace event, with the counter as data0 and `key` as data1.
    pub fn event(self, kernel: &mut impl Kernel, message: &str, key: u32) {
        kernel.invoke_with_text(Operation::Trace, self.raw(), key, message);
    }
}
