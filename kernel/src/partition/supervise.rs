//! A service while it runs: its system calls, its exceptions and its budget.

use super::capability::Activation;
use super::fault::{Cause, Fault};
use crate::report::Console;
use crate::time::Watchdog;
use crate::{arch, manifest};
use baton_cpu::Frame;
use baton_hal::{AbortSyndrome, Syndrome, class};
use baton_tables::Capability;
use ipc::abi::{self, Operation};
use ipc::{Kind, Origin, RawHandle};

/// What a running service needs of its core. The run loop provides it.
pub trait Supervisor {
    /// Where the service is running.
    fn origin(&self) -> Origin;

    /// Where its events are counted, and its faults reported.
    fn console(&self) -> &'static Console;

    /// Performs a call whose handle and rights have been checked, and gives r1:r0.
    fn system_call(&mut self, caller: &Activation, call: SystemCall) -> Result<u64, Cause>;

    /// An interrupt has found the service running.
    fn interrupted(&mut self);

    /// What counts its time.
    fn watchdog(&mut self) -> &mut Watchdog;

    /// Ends the whole system.
    fn halt(&self, why: core::fmt::Arguments) -> !;

    /// Gives the guest an asynchronous abort of its own that arrived late.
    fn abort_guest(&mut self);
}

/// A system call, with what its handle names.
#[derive(Clone, Copy)]
pub struct SystemCall<'a> {
    pub operation: Operation,
    pub capability: &'a Capability,
    /// r1 to r3, as yet unchecked.
    pub registers: [u32; 3],
}

/// Serves the service's system calls and watches its time, from its first exception until it returns or faults.
#[inline(never)]
pub(super) fn supervise(
    core: &mut impl Supervisor,
    activation: &Activation,
    mut syndrome: Syndrome,
    frame: &mut Frame,
) -> Result<(), Fault> {
    let (description, start) = (activation.description(), core.watchdog().charged());
    loop {
        let result = match syndrome.class() {
            class::SVC => system_call(core, activation, frame),
            class::INTERRUPT => {
                core.interrupted();
                Ok(())
            }
            class::DATA_ABORT if AbortSyndrome::from(syndrome.into_bits()).is_asynchronous() => {
                blame_abort(core, activation)
            }
            _ => Err(Cause::of_exception(syndrome, description, frame)),
        };
        let spent = core.watchdog().charged().wrapping_sub(start);
        let in_time = if spent > description.budget { Err(Cause::Timeout) } else { Ok(()) };
        if let Err(cause) = result.and(in_time) {
            core.watchdog().refund(start);
            return Err(Fault::new(cause, frame));
        }
        syndrome = arch::resume_service(frame);
        if has_returned(syndrome, frame) {
            return Ok(());
        }
    }
}

/// Checks the handle and the rights of the call in `frame`, and has the core perform it.
fn system_call(core: &mut impl Supervisor, caller: &Activation, frame: &mut Frame) -> Result<(), Cause> {
    let [handle, r1, r2, r3, .., number] = frame.r;
    let Some(operation) = Operation::from_number(number) else {
        return Err(if number == abi::PANIC { Cause::Panic(r1) } else { Cause::BadArgument(number) });
    };
    let (kind, rights) = operation.requires();
    let capability = caller.capability(RawHandle(handle), kind, rights)?;
    // These can lead to an abort themselves, which must not be confused with an earlier one.
    if matches!(kind, Kind::Endpoint | Kind::Memory | Kind::Device) && arch::take_abort() {
        blame_abort(core, caller)?;
    }
    let result = core.system_call(caller, SystemCall { operation, capability, registers: [r1, r2, r3] })?;
    (frame.r[0], frame.r[1]) = (result as u32, (result >> 32) as u32);
    Ok(())
}

/// An asynchronous abort is a driver's own. Any other service has only RAM, so the guest left it behind.
#[cold]
fn blame_abort(core: &mut impl Supervisor, running: &Activation) -> Result<(), Cause> {
    if manifest::is_driver(running.description()) {
        return Err(Cause::BusError(0));
    }
    core.abort_guest();
    Ok(())
}

pub(super) fn has_returned(syndrome: Syndrome, frame: &Frame) -> bool {
    syndrome.class() == class::SVC && frame.r[12] == abi::RETURN
}
