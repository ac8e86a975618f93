//! Running a service: one event, on the caller's core, under the service's own stage 2.

use super::capability::{Activation, Borrowed};
use super::fault::{Cause, Fault};
use super::page::MessagePage;
use super::replies::Replies;
use super::supervise::{Supervisor, has_returned, supervise};
use crate::arch::sync::Mutex;
use crate::arch::{self};
use crate::manifest::{self, tables};
use baton_cpu::Frame;
use baton_hal::registers::VTTBR;
use baton_hal::{Psr, mode};
use baton_tables::{Capability, MAX_SERVICES, OnFault, Owner, Service};
use core::cell::Cell;
use core::mem::MaybeUninit;
use core::ops::DerefMut;
use ipc::{Event, RawHandle, Reply, Setup, abi};

/// Whoever holds a service's lock owns its stack and message page. Calls form no cycles, so neither do waits for locks.
pub struct Partitions([Slot; MAX_SERVICES]);

/// The size is a power of two for the sake of indexing, and keeps two services' locks out of one cache line.
#[repr(align(128))]
struct Slot(Mutex<Partition>);

/// What the kernel needs to run a service, gathered from its description at its start.
#[repr(C)]
pub(super) struct Partition {
    /// Its registers at every entry.
    start: Frame,
    pub(super) vttbr: u64,
    /// It has none before its start and once it is disabled.
    pub(super) page: Option<MessagePage>,
    /// The same, unless it has a device mapped. Such a driver can cause an asynchronous abort, and needs more care.
    plain_page: Option<MessagePage>,
    /// In the boot tables, or in the bank of a successor.
    pub(super) description: Option<&'static Service>,
    restarts: u16,
    /// How many loans it has had, so that each gets a handle of its own.
    loans: Cell<u32>,
}

impl Partitions {
    pub const fn new() -> Self {
        Self([const { Slot(Mutex::new(Partition::unused())) }; _])
    }

    /// Makes `service` ready for [`Event::Start`].
    pub fn prepare(&self, service: Owner) {
        *self.lock(service) = Partition::new(service, manifest::service(service), 0);
    }

    pub(super) fn lock(&self, service: Owner) -> impl DerefMut<Target = Partition> {
        self.0[manifest::index(service)].0.lock()
    }

    /// Whether `service` has faulted, and gets no more events.
    pub fn is_disabled(&self, service: Owner) -> bool {
        self.lock(service).page.is_none()
    }

    /// Has `service` handle `event`, with `loan` to use, and gives one of `replies`. Nobody, and a disabled service,
    /// refuse. The controls for services are in force. A caller that is `hot` gets its own copy of the usual path.
    #[inline(always)]
    pub fn deliver(
        &self,
        core: &mut impl Supervisor,
        service: Owner,
        event: Event,
        replies: Replies,
        loan: Option<&Capability>,
        hot: bool,
    ) -> Reply {
        let Some(Slot(lock)) = self.0.get(usize::from(service.0)) else { return Reply::Refuse };
        let mut partition = lock.lock();
        let fault = if let (true, None, Some(page)) = (hot, loan, &partition.plain_page) {
            match partition.activate(core, page, service, &event, replies, None) {
                Ok(reply) => return reply,
                Err(fault) => Some(fault),
            }
        } else {
            None
        };
        partition.serve(core, service, fault, event, replies, loan)
    }

    /// Maps the memory of `caller` again, after a delivery in the middle of its system call.
    pub fn return_to(&self, caller: &Activation) {
        VTTBR.write(caller.vttbr());
    }
}

impl Partition {
    const fn unused() -> Self {
        let start = Frame::new(0, Psr::new());
        Self { start, vttbr: 0, page: None, plain_page: None, description: None, restarts: 0, loans: Cell::new(0) }
    }

    /// For the program that `description` gives, in `place` 0 for the first, and 1 or 2 for a bank. Each place has a
    /// VMID of its own, and the guest has 0.
    #[inline(never)]
    pub(super) fn new(service: Owner, description: &'static Service, place: u8) -> Self {
        let mut start = Frame::new(description.entry, Psr::masked(mode::USER));
        start.sp = abi::STACK_TOP;
        let vmid = 1 + manifest::index(service) as u64 + u64::from(place) * MAX_SERVICES as u64;
        // SAFETY: the builder maps the page, and a partition runs only under its service's lock.
        let page = unsafe { MessagePage::new(description.page) }.inspect(|page| page.reset(setup(service)));
        let plain_page = page.clone().filter(|_| !manifest::is_driver(description));
        let vttbr = vmid << 48 | u64::from(description.map);
        Self { start, vttbr, page, plain_page, description: Some(description), ..Self::unused() }
    }

    /// Runs the service once.
    #[inline(always)]
    fn activate(
        &self,
        core: &mut impl Supervisor,
        page: &MessagePage,
        service: Owner,
        event: &Event,
        replies: Replies,
        loan: Option<&Borrowed>,
    ) -> Result<Reply, Fault> {
        core.console().stats().count_call(service);
        page.put_event(event, core.origin());
        VTTBR.write(self.vttbr);

        let mut frame = MaybeUninit::uninit();
        let (syndrome, frame) = arch::start_service(&self.start, &mut frame);
        if !has_returned(syndrome, frame) {
            let Some(description) = self.description else { return Ok(Reply::Refuse) };
            supervise(core, &Activation::new(service, description, self.vttbr, page, loan), syndrome, frame)?;
        }
        match page.reply() {
            Some(reply) if replies.contains(reply) => Ok(reply),
            _ => Err(Fault::new(Cause::MalformedReply(page.tag()), frame)),
        }
    }

    /// The same for any service, and with a loan. Nothing says who caused an asynchronous abort, so all earlier ones
    /// are taken before a driver runs, and all of its own before it is done.
    #[inline(never)]
    pub(super) fn activate_any(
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
        if self.plain_page.is_none() && arch::take_abort() {
            core.abort_guest();
        }
        let outcome = self.activate(core, page, service, &event, replies, loan.as_ref());
        if self.plain_page.is_none() && arch::take_abort() {
            outcome.and(Err(Fault::new(Cause::BusError(0), &self.start)))
        } else {
            outcome
        }
    }

    /// Runs the service, unless that has ended in a `fault` already, and does what the manifest declares for one.
    #[inline(never)]
    pub(super) fn serve(
        &mut self,
        core: &mut impl Supervisor,
        service: Owner,
        fault: Option<Fault>,
        event: Event,
        replies: Replies,
        loan: Option<&Capability>,
    ) -> Reply {
        let mut fault = match fault.map_or_else(|| self.activate_any(core, service, event, replies, loan), Err) {
            Ok(reply) => return reply,
            Err(fault) => fault,
        };
        let (description, console) = (manifest::service(service), core.console());
        let report = |this: &Self, fault: Fault, action| {
            this.page.iter().for_each(|page| fault.report(console, service, page, action));
        };
        if description.on_fault == OnFault::Disable {
            report(self, fault, "disable");
            (self.page, self.plain_page) = (None, None);
            return Reply::Refuse;
        }
        if description.on_fault == OnFault::Restart && self.restarts < description.restarts {
            report(self, fault, "restart");
            self.restarts += 1;
            self.page.iter().for_each(|page| page.reset(setup(service)));
            let recovered = self.activate_any(core, service, Event::Restart, Replies::ALL, None);
            match recovered.and_then(|_| self.activate_any(core, service, event, replies, loan)) {
                Ok(reply) => return reply,
                Err(again) => fault = again,
            }
        }
        report(self, fault, "halt");
        core.halt(format_args!("the {} service faulted", manifest::name(service)));
    }
}

fn setup(service: Owner) -> Setup {
    Setup { platform: tables().platform, settings: manifest::service(service).settings }
}
