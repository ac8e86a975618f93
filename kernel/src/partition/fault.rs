//! What went wrong in a service, and the record that says so.

use super::page::MessagePage;
use crate::manifest;
use crate::report::Console;
use baton_cpu::Frame;
use baton_hal::registers::{HDFAR, HIFAR};
use baton_hal::{AbortSyndrome, Plain, Syndrome, class};
use baton_tables::{Owner, Service};
use ipc::{RawHandle, abi};

/// Why a service was stopped.
#[derive(Clone, Copy)]
pub enum Cause {
    Read(u32),
    Write(u32),
    Execute(u32),
    StackOverflow(u32),
    /// It ran the instruction here, which is undefined, privileged or trapped.
    Instruction(u32),
    /// It named no capability, or one of another kind.
    BadHandle(RawHandle),
    /// It named a loan that has ended.
    StaleHandle(RawHandle),
    /// It asked for more than the capability allows.
    Denied(RawHandle),
    BadArgument(u32),
    /// Its reply had this tag, which is unknown or does not fit the event.
    MalformedReply(u32),
    /// It gave up, and so many bytes of its page say why.
    Panic(u32),
    Timeout,
    /// Nothing answered at this address of its device. An asynchronous abort has no address, and gives 0.
    BusError(u32),
}

impl Cause {
    /// Explains an exception that `service` took.
    pub(super) fn of_exception(syndrome: Syndrome, service: &Service, frame: &Frame) -> Self {
        /// A push faults this far below the stack pointer at most.
        const PUSH: u32 = 64;
        let below_stack = abi::IMAGE.end..abi::STACK_TOP.saturating_sub(service.stack_size);
        let address = HDFAR.read();
        match syndrome.class() {
            class::DATA_ABORT if below_stack.contains(&address) && address >= frame.sp.saturating_sub(PUSH) => {
                Self::StackOverflow(address)
            }
            class::DATA_ABORT if AbortSyndrome::from(u32::from(syndrome)).write() => Self::Write(address),
            class::DATA_ABORT => Self::Read(address),
            class::PREFETCH_ABORT => Self::Execute(HIFAR.read()),
            _ => Self::Instruction(frame.pc),
        }
    }
}

/// A cause, and where the service was.
#[derive(Clone, Copy)]
pub(super) struct Fault {
    cause: Cause,
    pc: u32,
    lr: u32,
}

impl Fault {
    pub fn new(cause: Cause, frame: &Frame) -> Self {
        use Cause::*;
        // After a system call the program counter is past the SVC, which may be the end of the function.
        let called = matches!(
            cause,
            BadHandle(_) | StaleHandle(_) | Denied(_) | BadArgument(_) | MalformedReply(_) | Panic(_) | BusError(1..)
        );
        let back = match (called, frame.psr.thumb()) {
            (false, _) => 0,
            (true, true) => 2,
            (true, false) => 4,
        };
        Self { cause, pc: frame.pc.wrapping_sub(back), lr: frame.lr }
    }

    /// Writes the record.
    pub fn report(self, console: &Console, service: Owner, page: &MessagePage, action: &str) {
        let Self { cause, pc, lr } = self;
        let (word, address) = match cause {
            Cause::Read(address) => ("read", address),
            Cause::Write(address) => ("write", address),
            Cause::Execute(address) => ("execute", address),
            Cause::StackOverflow(address) => ("stack-overflow", address),
            Cause::Instruction(address) => ("instruction", address),
            Cause::BadHandle(handle) => ("bad-handle", handle.0),
            Cause::StaleHandle(handle) => ("stale-handle", handle.0),
            Cause::Denied(handle) => ("denied", handle.0),
            Cause::BadArgument(argument) => ("bad-argument", argument),
            Cause::MalformedReply(tag) => ("malformed-reply", tag),
            Cause::Panic(_) => ("panic", pc),
            Cause::BusError(address) => ("bus-error", address),
            Cause::Timeout => ("timeout", pc),
        };
        let (label, length) = if let Cause::Panic(length) = cause { (" text=", length) } else { ("", 0) };
        let [word, action, label] = [word, action, label].map(Plain);
        console.line(format_args!(
            "@fault service={} cause={word} pc={pc:#x} lr={lr:#x} address={address:#x} action={action}{label}{}",
            manifest::name(service),
            page.text(length).plain(),
        ));
    }
}
