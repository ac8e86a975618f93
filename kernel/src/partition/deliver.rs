//! Running a service: one event, on the caller's core, under the service's own stage 2.

use super::capability::{Activation, Borrowed};
use super::fault::{Cause, Fault};
use super::page::MessagePage;
use super::replies::Replies;
use crate::arch::{self, sync::Mutex};
use crate::manifest::{self, tables};
use crate::report::Console;
use baton_cpu::Frame;
use baton_hal::registers::VTTBR;
use baton_hal::{Psr, Syndrome, class, mode};
use baton_tables::{Capability, MAX_SERVICES, OnFault, Owner};
use core::cell::Cell;
use core::mem::MaybeUninit;
use ipc::abi::{self, Operation};
use ipc::{Event, Origin, RawHandle, Reply, Setup};

/// What a running service needs of its core. The run loop provides it.
pub trait Supervisor {
    /// Where the service is running.
    fn origin(&self) -> Origin;

    /// Where its events are counted, and its faults reported.
    fn console(&self) -> &'static Console;

    /// Performs a call whose handle and rights have been checked, and gives r1:r0.
    fn system_call(&mut self, caller: &Activation, call: SystemCall) -> Result<u64, Cause>;

    /// An interrupt has found the service running. True if that is a tick of the watchdog.
    fn interrupted(&mut self) -> bool;
}

/// A system call, with what its handle names.
#[derive(Clone, Copy)]
pub struct SystemCall<'a> {
    pub operation: Operation,
    pub capability: &'a Capability,
    /// r1 to r3, as yet unchecked.
    pub registers: [u32; 3],
}

/// Whoever holds a service's lock owns its stack and message page. Calls form no cycles, so neither do waits for locks.
pub struct Partitions([Slot; MAX_SERVICES]);

/// The size is a power of two for the sake of indexing, and keeps two services' locks out of one cache line.
#[repr(align(128))]
struct Slot(Mutex<Partition>);

/// What the kernel needs to run a service, gathered from the tables at its start.
#[repr(C)]
struct Partition {
    /// Its registers at every entry.
    start: Frame,
    vttbr: u64,
    /// It has none before its start and once it is disabled.
    page: Option<MessagePage>,
    restarts: u16,
    /// How many loans it has had, so that each gets a handle of its own.
    loans: Cell<u32>,
}

impl Partitions {
    pub const fn new() -> Self {
        const fn unused() -> Partition {
            Partition { start: Frame::new(0, Psr::new()), vttbr: 0, page: None, restarts: 0, loans: Cell::new(0) }
        }
        Self([const { Slot(Mutex::new(unused())) }; _])
    }

    /// Makes `service` ready for [`Event::Start`].
    pub fn prepare(&self, service: Owner) {
        let (mut partition, description) = (self.0[manifest::index(service)].0.lock(), manifest::service(service));
        partition.start = Frame::new(description.entry, Psr::masked(mode::USER));
        partition.start.sp = abi::STACK_TOP;
        partition.vttbr = vttbr(service);
        // SAFETY: the builder maps the page, and this is the service's lock.
        partition.page = unsafe { MessagePage::new(description.page) };
        partition.page.iter().for_each(|page| page.reset(setup(service)));
    }

    /// Has `service` handle `event`, with `loan` to use, and gives one of `replies`. Nobody, and a disabled service,
    /// refuse. The controls for services are in force.
    #[inline(always)]
    pub fn deliver(
        &self,
        core: &mut impl Supervisor,
        service: Owner,
        event: Event,
        replies: Replies,
        loan: Option<&Capability>,
    ) -> Reply {
        let Some(Slot(lock)) = self.0.get(usize::from(service.0)) else { return Reply::Refuse };
        let mut partition = lock.lock();
        if partition.page.is_none() {
            return Reply::Refuse;
        }
        core.console().stats().count_call(service);
        match partition.activate(core, service, event, replies, loan) {
            Ok(reply) => reply,
            Err(fault) => partition.recover(core, service, fault, event, replies, loan),
        }
    }

    /// Maps the memory of `caller` again, after a delivery in the middle of its system call.
    pub fn return_to(&self, caller: &Activation) {
        VTTBR.write(vttbr(caller.service()));
    }
}

impl Partition {
    /// Runs the service once.
    #[inline(always)]
    fn activate(
        &self,
        core: &mut impl Supervisor,
        service: Owner,
        mut event: Event,
        replies: Replies,
        loan: Option<&Capability>,
    ) -> Result<Reply, Fault> {
        let Some(page) = &self.page else { return Ok(Reply::Refuse) };
        let loan = loan.map(|&capability| {
            self.loans.update(|loans| loans.wrapping_add(1));
            let handle = RawHandle::loan(capability.kind, self.loans.get());
            if let Event::Call(call) = &mut event {
                *call = call.with_loan(handle);
            }
            Borrowed { handle, capability }
        });
        page.put_event(&event, core.origin());
        VTTBR.write(self.vttbr);

        let mut frame = MaybeUninit::uninit();
        let (syndrome, frame) = arch::start_service(&self.start, &mut frame);
        if !has_returned(syndrome, frame) {
            supervise(core, &Activation::new(service, page, loan), syndrome, frame)?;
        }
        match page.reply() {
            Some(reply) if replies.contains(reply) => Ok(reply),
            _ => Err(Fault::new(Cause::MalformedReply(page.tag()), frame)),
        }
    }

    /// Does what the manifest declares for `fault`, and gives the reply in its place.
    #[cold]
    #[inline(never)]
    fn recover(
        &mut self,
        core: &mut impl Supervisor,
        service: Owner,
        mut fault: Fault,
        event: Event,
        replies: Replies,
        loan: Option<&Capability>,
    ) -> Reply {
        let (description, console) = (manifest::service(service), core.console());
        let report = |this: &Self, fault: Fault, action| {
            this.page.iter().for_each(|page| fault.report(console, service, page, action));
        };
        if description.on_fault == OnFault::Disable {
            report(self, fault, OnFault::Disable);
            self.page = None;
            return Reply::Refuse;
        }
        if description.on_fault == OnFault::Restart && self.restarts < description.restarts {
            report(self, fault, OnFault::Restart);
            self.restarts += 1;
            self.page.iter().for_each(|page| page.reset(setup(service)));
            let mut steps = [(Event::Restart, Replies::ALL, None), (event, replies, loan)].into_iter();
            match steps.try_fold(Reply::Done, |_, step| self.activate(core, service, step.0, step.1, step.2)) {
                Ok(reply) => return reply,
                Err(again) => fault = again,
            }
        }
        report(self, fault, OnFault::Halt);
        console.halt(format_args!("the {} service faulted", manifest::name(service)));
    }
}

/// Serves the service's system calls and watches its time, until it returns or faults.
#[inline(never)]
fn supervise(
    core: &mut impl Supervisor,
    activation: &Activation,
    mut syndrome: Syndrome,
    frame: &mut Frame,
) -> Result<(), Fault> {
    // The budget is counted in watchdog interrupts that find the service running, and not read off the clock, so a
    // core that a debugger or an emulator has paused does not run out of time.
    let description = manifest::service(activation.service());
    let mut budget = description.budget;
    while !has_returned(syndrome, frame) {
        let result = match syndrome.class() {
            class::SVC => system_call(core, activation, frame),
            class::INTERRUPT if core.interrupted() => {
                budget.checked_sub(1).map(|rest| budget = rest).ok_or(Cause::Timeout)
            }
            class::INTERRUPT => Ok(()),
            _ => Err(Cause::of_exception(syndrome, description, frame)),
        };
        result.map_err(|cause| Fault::new(cause, frame))?;
        syndrome = arch::resume_service(frame);
    }
    Ok(())
}

/// Checks the handle and the rights of the call in `frame`, and has the core perform it.
fn system_call(core: &mut impl Supervisor, caller: &Activation, frame: &mut Frame) -> Result<(), Cause> {
    let [handle, r1, r2, r3, .., number] = frame.r;
    let Some(operation) = Operation::from_number(number) else {
        return Err(if number == abi::PANIC { Cause::Panic(r1) } else { Cause::BadArgument(number) });
    };
    let (kind, rights) = operation.requires();
    let capability = caller.capability(RawHandle(handle), kind, rights)?;
    let result = core.system_call(caller, SystemCall { operation, capability, registers: [r1, r2, r3] })?;
    (frame.r[0], frame.r[1]) = (result as u32, (result >> 32) as u32);
    Ok(())
}

fn has_returned(syndrome: Syndrome, frame: &Frame) -> bool {
    syndrome.class() == class::SVC && frame.r[12] == abi::RETURN
}

/// VTTBR for `service`. The guest has VMID 0.
fn vttbr(service: Owner) -> u64 {
    (u64::from(service.0) + 1) << 48 | u64::from(manifest::service(service).map)
}

fn setup(service: Owner) -> Setup {
    Setup { platform: tables().platform, settings: manifest::service(service).settings }
}
