//! The two sides of the boundary, as traits.

use crate::abi::Operation;
use crate::{Event, Loan, Message, Need, Origin, RawHandle, Reply, Setup};

/// A state machine that the kernel feeds with events, one at a time, on whichever core they happen.
pub trait Service: Sized {
    /// What [`needs!`](crate::needs!) declared.
    const NEEDS: &'static [Need];

    /// Makes the first state. The boot core calls it, before the guest or any other core runs.
    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self;

    /// Handles one event. It must not wait: it returns, having set a timer or answered [`Reply::Retry`] if need be.
    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply;

    /// Mends the state after a fault, which may have left it half updated. By default it starts afresh.
    fn recover(&mut self, kernel: &mut impl Kernel, setup: &Setup, _origin: Origin) {
        *self = Self::start(kernel, setup);
    }
}

/// The raw system calls. Services use the typed methods of [`Handle`](crate::Handle) instead.
///
/// None of them returns an error. A bad handle, a missing right or an argument out of range is a bug in the service,
/// so the kernel stops it there.
pub trait Kernel {
    /// Makes a system call.
    fn invoke(&mut self, operation: Operation, handle: RawHandle, arguments: [u32; 3]) -> u64;

    /// Makes a system call that carries text.
    fn invoke_with_text(&mut self, operation: Operation, handle: RawHandle, argument: u32, text: &str);

    /// Calls another service.
    fn call(&mut self, endpoint: RawHandle, request: Message, loan: Loan) -> Reply;
}

/// Lets code that holds a `&mut dyn Kernel` use the methods of a handle.
impl<K: Kernel + ?Sized> Kernel for &mut K {
    fn invoke(&mut self, operation: Operation, handle: RawHandle, arguments: [u32; 3]) -> u64 {
        K::invoke(self, operation, handle, arguments)
    }

    fn invoke_with_text(&mut self, operation: Operation, handle: RawHandle, argument: u32, text: &str) {
        K::invoke_with_text(self, operation, handle, argument, text);
    }

    fn call(&mut self, endpoint: RawHandle, request: Message, loan: Loan) -> Reply {
        K::call(self, endpoint, request, loan)
    }
}
