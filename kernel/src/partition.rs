//! Running a service: one event, on the caller's core, under the service's own stage 2.

use crate::capability::Borrowed;
use crate::entry::{self, Frame};
use crate::fault::{Cause, Fault};
use crate::{Core, tables, timer};
use baton_hal::registers::VTTBR;
use baton_hal::{Psr, Syndrome, class, mode};
use baton_tables::{Capability, Lifecycle, MAX_SERVICES, Owner, Service};
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use ipc::abi::{self, Page};
use ipc::{Call, Event, Message, Protocol, RawHandle, Reply, Setup};
use spin::mutex::SpinMutex;

/// What the kernel needs to run a service, gathered from the tables at its start.
#[repr(C)]
pub struct Partition {
    /// Its registers at every entry.
    start: Frame,
    vttbr: u64,
    /// The address of its message page, or 0 before its start and once it is disabled.
    pub page: u32,
    pub restarts: u16,
    loans: u32,
}

/// Whoever holds the lock owns the service's stack and message page. Calls form no cycles, so neither do waits for it.
/// The size is a power of two for the sake of indexing, and keeps two services' locks out of one cache line.
#[repr(C, align(128))]
struct Slot {
    partition: SpinMutex<Partition>,
    /// How many events it has had. Written under the lock, and read without, even while the service hangs.
    calls: AtomicU32,
}

static SLOTS: [Slot; MAX_SERVICES] = [const {
    let partition = Partition { start: Frame::new(0, Psr::new()), vttbr: 0, page: 0, restarts: 0, loans: 0 };
    Slot { partition: SpinMutex::new(partition), calls: AtomicU32::new(0) }
}; MAX_SERVICES];

/// Every service, callees before their callers.
pub fn all() -> impl Iterator<Item = Owner> {
    (0..tables().service_count.min(MAX_SERVICES as u8)).map(Owner)
}

pub fn index(service: Owner) -> usize {
    usize::from(service.0) % MAX_SERVICES
}

/// The bit that stands for `service` in a set.
pub fn bit(service: Owner) -> u8 {
    1 << index(service)
}

pub fn description(service: Owner) -> &'static Service {
    &tables().services[index(service)]
}

pub fn name(service: Owner) -> &'static str {
    abi::text(&description(service).name)
}

pub fn calls(service: Owner) -> u32 {
    SLOTS[index(service)].calls.load(Relaxed)
}

/// The replies that fit an event. `Refuse` and `Retry` always do.
#[derive(Clone, Copy)]
pub struct Answers {
    done: bool,
    value: bool,
    values: bool,
}

impl Answers {
    pub const ALL: Self = Self { done: true, value: true, values: true };
    pub const ALL_BUT_VALUES: Self = Self { values: false, ..Self::ALL };
    pub const NO_VALUE: Self = Self { done: true, value: false, values: false };
    pub const ONE_VALUE: Self = Self { done: false, value: true, values: false };

    #[inline(always)]
    fn allow(self, reply: Reply) -> bool {
        match reply {
            Reply::Done => self.done,
            Reply::Value(_) => self.value,
            Reply::Values(_) => self.values,
            Reply::Refuse | Reply::Retry => true,
        }
    }
}

/// One service's handling of one event. It exists only while the service's lock is held.
pub struct Activation {
    pub service: Owner,
    /// What the caller lent. It ends with the activation, so no reply, fault or restart can leave it behind.
    pub loan: Option<Borrowed>,
}

impl Activation {
    /// The service's message page. It is read and written whole, and only while the service is not running.
    #[inline(always)]
    pub fn page(&self) -> *mut Page {
        description(self.service).page as *mut Page
    }
}

impl Core {
    /// Has `owner` handle `event`, and gives one of `answers`. Nobody, and a disabled service, refuse.
    ///
    /// This is the path of a hot trap, and each use is a copy of it.
    #[inline(always)]
    pub fn ask(&mut self, owner: Owner, event: Event, answers: Answers) -> Reply {
        let guests = self.leave_guest();
        let reply = self.deliver(owner, event, answers, None);
        self.return_to_guest(guests);
        reply
    }

    /// The same, where a few more instructions do not matter.
    #[inline(never)]
    pub fn ask_at_leisure(&mut self, owner: Owner, event: Event, answers: Answers) -> Reply {
        let guests = self.leave_guest();
        let reply = self.deliver_at_leisure(owner, &event, answers, None);
        self.return_to_guest(guests);
        reply
    }

    /// The same, for an event that is not a trap.
    pub fn tell(&mut self, owner: Owner, event: Event) -> Reply {
        self.ask_at_leisure(owner, event, Answers::ALL)
    }

    /// Gives `event` to each of its subscribers.
    pub fn publish(&mut self, topic: Lifecycle, event: Event) {
        for &owner in tables().subscribers[topic as usize].iter().take_while(|&&owner| owner != Owner::NOBODY) {
            self.tell(owner, event);
        }
    }

    /// Serves a call from the running service `caller` to `callee`.
    pub fn call(&mut self, caller: Owner, callee: Owner, request: &Message, loan: Option<Capability>) -> Reply {
        let call = Event::Call(Call::new(request, RawHandle::NONE));
        let reply = self.deliver_at_leisure(callee, &call, Answers::ALL, loan.as_ref());
        VTTBR.write(vttbr(caller));
        reply
    }

    pub fn start_partition(&mut self, service: Owner) {
        {
            let (mut partition, description) = (SLOTS[index(service)].partition.lock(), description(service));
            partition.start = Frame::new(description.entry, Psr::masked(mode::USER));
            partition.start.sp = abi::STACK_TOP;
            (partition.vttbr, partition.page) = (vttbr(service), description.page);
            write_setup(service);
        }
        self.tell(service, Event::Start);
    }

    #[inline(never)]
    fn deliver_at_leisure(
        &mut self,
        owner: Owner,
        event: &Event,
        answers: Answers,
        loan: Option<&Capability>,
    ) -> Reply {
        self.deliver(owner, *event, answers, loan)
    }

    #[inline(always)]
    fn deliver(&mut self, owner: Owner, event: Event, answers: Answers, loan: Option<&Capability>) -> Reply {
        let Some(slot) = SLOTS.get(usize::from(owner.0)) else { return Reply::Refuse };
        let mut partition = slot.partition.lock();
        if partition.page == 0 {
            return Reply::Refuse;
        }
        slot.calls.store(slot.calls.load(Relaxed).wrapping_add(1), Relaxed);
        match self.activate(owner, &mut partition, event, answers, loan) {
            Ok(reply) => reply,
            Err(fault) => self.contain(owner, &mut partition, fault, event, answers, loan),
        }
    }

    /// Runs the service once.
    #[inline(always)]
    pub fn activate(
        &mut self,
        service: Owner,
        partition: &mut Partition,
        mut event: Event,
        answers: Answers,
        loan: Option<&Capability>,
    ) -> Result<Reply, Fault> {
        let loan = loan.map(|&capability| {
            partition.loans = partition.loans.wrapping_add(1);
            Borrowed::new(capability, partition.loans, &mut event)
        });
        let page = partition.page as *mut Page;
        // SAFETY: the builder maps the page, and the lock makes it ours until the service is entered.
        unsafe {
            event.encode_over(&mut (*page).message);
            (*page).origin = self.origin;
        }
        VTTBR.write(partition.vttbr);

        let mut frame = MaybeUninit::uninit();
        let (syndrome, frame) = entry::start_service(&partition.start, &mut frame);
        if !has_returned(syndrome, frame) {
            self.attend(&Activation { service, loan }, syndrome, frame)?;
        }
        // SAFETY: the service has returned, so the page is ours again. Any bits are a valid message.
        let reply = unsafe { &(*page).message };
        match Reply::decode(reply) {
            Some(decoded) if answers.allow(decoded) => Ok(decoded),
            _ => Err(Fault::new(Cause::MalformedReply(reply.tag), frame)),
        }
    }

    /// Serves the service's system calls and watches its time, until it returns or faults.
    #[inline(never)]
    fn attend(&mut self, activation: &Activation, mut syndrome: Syndrome, frame: &mut Frame) -> Result<(), Fault> {
        // The budget is counted in watchdog interrupts that find the service running, and not read off the clock, so a
        // core that a debugger or an emulator has paused does not run out of time.
        let mut budget = description(activation.service).budget;
        while !has_returned(syndrome, frame) {
            let result = match syndrome.class() {
                class::SVC => self.system_call(activation, frame),
                class::INTERRUPT if !self.masked => {
                    self.mask_interrupts();
                    Ok(())
                }
                class::INTERRUPT if timer::has_fired() => {
                    timer::arm_watchdog();
                    budget.checked_sub(1).map(|rest| budget = rest).ok_or(Cause::Timeout)
                }
                class::INTERRUPT => Ok(()),
                _ => Err(Cause::of_exception(syndrome, description(activation.service), frame)),
            };
            result.map_err(|cause| Fault::new(cause, frame))?;
            syndrome = entry::resume_service(frame);
        }
        Ok(())
    }
}

/// VTTBR for `service`. The guest has VMID 0.
fn vttbr(service: Owner) -> u64 {
    (u64::from(service.0) + 1) << 48 | u64::from(description(service).map)
}

#[inline(always)]
fn has_returned(syndrome: Syndrome, frame: &Frame) -> bool {
    syndrome.class() == class::SVC && frame.r[12] == abi::RETURN
}

/// Wipes the page of `service`, whose lock is held, and writes its [`Setup`] there.
pub fn write_setup(service: Owner) {
    let description = description(service);
    let page = description.page as *mut Page;
    // SAFETY: the builder maps the page, the lock makes it ours, and zeros are valid for all of it.
    unsafe {
        page.write_bytes(0, 1);
        (*page).setup = zerocopy::transmute!(Setup { platform: tables().platform, settings: description.settings });
    }
}
