//! The two sides of the boundary, as traits.

use crate::abi::Operation;
use crate::state::{Format, Tape};
use crate::{Event, Loan, Message, Need, Origin, RawHandle, Reply, Setup};

/// A state machine that the kernel feeds with events, one at a time, on whichever core they happen.
pub trait Service: Sized {
    /// What [`needs!`](crate::needs!) declared.
    const NEEDS: &'static [Need];

    /// The format in which it hands its state over when it is replaced. By default it hands nothing over.
    const STATE: Format = Format::NONE;

    /// Makes the first state. The boot core calls it, before the guest or any other core runs. In a successor it runs
    /// on any core, with the guest under way.
    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self;

    /// Handles one event. It must not wait: it returns, having set a timer or answered [`Reply::Retry`] if need be.
    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply;

    /// Mends the state after a fault, which may have left it half updated. By default it starts afresh.
    fn recover(&mut self, kernel: &mut impl Kernel, setup: &Setup, _origin: Origin) {
        *self = Self::start(kernel, setup);
    }

    /// Lists all that a successor needs. In the old service that writes it, and must change nothing, since the
    /// replacement may yet fail. In the new one it reads it, just after `start`. A deadline does not pass on: set it again.
    fn transfer(&mut self, _kernel: &mut impl Kernel, _tape: &mut Tape) {}

    /// Whether `transfer` can read this format. To take an earlier version, say so here and ask [`Tape::loading`].
    fn takes(format: Format) -> bool {
        format == Self::STATE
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

    /// Makes one that carries bytes, whose count goes before the `arguments`. By default only that count is passed,
    /// which suits a fake.
    fn invoke_with_bytes(&mut self, operation: Operation, handle: RawHandle, arguments: [u32; 2], bytes: &[u8]) {
        self.invoke(operation, handle, [bytes.len() as u32, arguments[0], arguments[1]]);
    }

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

    fn invoke_with_bytes(&mut self, operation: Operation, handle: RawHandle, arguments: [u32; 2], bytes: &[u8]) {
        K::invoke_with_bytes(self, operation, handle, arguments, bytes);
    }

    fn call(&mut self, endpoint: RawHandle, request: Message, loan: Loan) -> Reply {
        K::call(self, endpoint, request, loan)
    }
}
