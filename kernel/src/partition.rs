//! Running a service: one event, on the caller's core, under the service's own stage 2.

use crate::capability::Borrowed;
use crate::entry::{self, Frame};
use crate::fault::{Cause, Fault};
use crate::{Core, console, tables, timer, world};
use baton_hal::{Psr, Syndrome, class, mode};
use baton_tables::{Capability, Lifecycle, MAX_SERVICES, OnFault, Owner, Service};
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use ipc::abi::{self, Page};
use ipc::{Call, Event, Message, Origin, Protocol, RawHandle, Reply, Setup};
use spin::mutex::SpinMutex;

/// What the kernel keeps of a service. Whoever holds its lock owns the service's stack and message page. Calls form no
/// cycles, so neither do waits for these locks.
pub struct Partition {
    /// Its registers at every entry.
    start: Frame,
    /// False before its start, and once it is disabled.
    alive: bool,
    restarts: u16,
    loans: u32,
}

static PARTITIONS: [SpinMutex<Partition>; MAX_SERVICES] =
    [const { SpinMutex::new(Partition { start: Frame::new(0, Psr::new()), alive: false, restarts: 0, loans: 0 }) };
        MAX_SERVICES];

/// How many events each service has had. Written under its lock, and read without, even while it hangs.
static CALLS: [AtomicU32; MAX_SERVICES] = [const { AtomicU32::new(0) }; MAX_SERVICES];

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
    CALLS[index(service)].load(Relaxed)
}

/// The replies that fit an event, as a bit for each tag.
#[derive(Clone, Copy)]
pub struct Answers(u32);

impl Answers {
    pub const ALL: Self = Self(0b11111);
    pub const ALL_BUT_VALUES: Self = Self(0b11011);
    pub const NO_VALUE: Self = Self(0b11001);
    pub const ONE_VALUE: Self = Self(0b11010);

    #[inline(always)]
    fn allow(self, reply: &Message) -> bool {
        self.0.unbounded_shr(reply.tag) & 1 != 0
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
    #[inline(always)]
    pub fn ask(&mut self, owner: Owner, event: Event, answers: Answers) -> Reply {
        let mut message = event.encode();
        self.exchange(owner, &mut message, answers);
        Reply::decode(&message).unwrap_or(Reply::Refuse)
    }

    /// The same, for an event that is not a trap.
    #[inline(never)]
    pub fn tell(&mut self, owner: Owner, event: Event) -> Reply {
        self.ask(owner, event, Answers::ALL)
    }

    /// Gives `event` to each of its subscribers.
    pub fn publish(&mut self, topic: Lifecycle, event: Event) {
        self.among_services(|core| {
            for &owner in tables().subscribers[topic as usize].iter().take_while(|&&owner| owner != Owner::NOBODY) {
                core.deliver_anywhere(owner, &mut event.encode(), Answers::ALL, None);
            }
        });
    }

    #[inline(never)]
    fn exchange(&mut self, owner: Owner, message: &mut Message, answers: Answers) {
        self.among_services(|core| core.deliver(owner, message, answers, None));
    }

    /// Serves a call from the running service `caller` to `callee`.
    pub fn call(&mut self, caller: Owner, callee: Owner, request: &Message, loan: Option<Capability>) -> Message {
        let mut message = Event::Call(Call::new(request, RawHandle::NONE)).encode();
        self.deliver_anywhere(callee, &mut message, Answers::ALL, loan.as_ref());
        world::select_service(caller, description(caller).map);
        message
    }

    pub fn start_partition(&mut self, service: Owner) {
        {
            let mut partition = PARTITIONS[index(service)].lock();
            partition.start = Frame::new(description(service).entry, Psr::masked(mode::USER));
            partition.start.sp = abi::STACK_TOP;
            partition.alive = true;
            write_setup(service);
        }
        self.tell(service, Event::Start);
    }

    /// One copy of [`deliver`](Self::deliver) for the paths that are not hot.
    #[inline(never)]
    fn deliver_anywhere(&mut self, owner: Owner, message: &mut Message, answers: Answers, loan: Option<&Capability>) {
        self.deliver(owner, message, answers, loan);
    }

    /// Replaces the event in `message` by the reply.
    #[inline(always)]
    fn deliver(&mut self, owner: Owner, message: &mut Message, answers: Answers, loan: Option<&Capability>) {
        let Some(mut partition) = PARTITIONS.get(usize::from(owner.0)).map(SpinMutex::lock).filter(|it| it.alive)
        else {
            return *message = Reply::Refuse.encode();
        };
        let calls = &CALLS[index(owner)];
        calls.store(calls.load(Relaxed).wrapping_add(1), Relaxed);
        if let Err(fault) = self.activate(owner, &mut partition, message, answers, loan) {
            self.contain(owner, &mut partition, fault, message, answers, loan);
        }
    }

    /// Runs the service once. If it faults, `message` still holds the event.
    #[inline(always)]
    fn activate(
        &mut self,
        service: Owner,
        partition: &mut Partition,
        message: &mut Message,
        answers: Answers,
        loan: Option<&Capability>,
    ) -> Result<(), Fault> {
        let loan = loan.map(|&capability| {
            partition.loans = partition.loans.wrapping_add(1);
            Borrowed::new(capability, partition.loans, message)
        });
        let activation = Activation { service, loan };
        let page = activation.page();
        // SAFETY: the builder maps the page, and the lock makes it ours until the service is entered.
        unsafe { ((*page).message, (*page).origin) = (*message, Origin::new(self.id, self.vcpu)) };
        world::select_service(service, description(service).map);

        let mut frame = MaybeUninit::uninit();
        let (syndrome, frame) = entry::start_service(&partition.start, &mut frame);
        if !has_returned(syndrome, frame) {
            self.attend(&activation, syndrome, frame)?;
        }
        // SAFETY: the service has returned, so the page is ours again. Any bits are a valid message.
        let reply = unsafe { &(*page).message };
        if !answers.allow(reply) {
            return Err(Fault::new(Cause::MalformedReply(reply.tag), frame));
        }
        *message = *reply;
        Ok(())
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

    /// Applies the manifest's fault policy.
    #[cold]
    #[inline(never)]
    fn contain(
        &mut self,
        service: Owner,
        partition: &mut Partition,
        mut fault: Fault,
        message: &mut Message,
        answers: Answers,
        loan: Option<&Capability>,
    ) {
        let description = description(service);
        if description.on_fault == OnFault::Disable {
            fault.report(service, OnFault::Disable);
            partition.alive = false;
            return *message = Reply::Refuse.encode();
        }
        if description.on_fault == OnFault::Restart && partition.restarts < description.restarts {
            fault.report(service, OnFault::Restart);
            partition.restarts += 1;
            write_setup(service);
            let mut restart = Event::Restart.encode();
            let mut steps = [(&mut restart, Answers::ALL, None), (message, answers, loan)].into_iter();
            match steps.try_for_each(|(event, answers, loan)| self.activate(service, partition, event, answers, loan)) {
                Ok(()) => return,
                Err(again) => fault = again,
            }
        }
        fault.report(service, OnFault::Halt);
        console::halt(format_args!("the {} service faulted", name(service)));
    }
}

#[inline(always)]
fn has_returned(syndrome: Syndrome, frame: &Frame) -> bool {
    syndrome.class() == class::SVC && frame.r[12] == abi::RETURN
}

/// Wipes the page of `service`, whose lock is held, and writes its [`Setup`] there.
fn write_setup(service: Owner) {
    let description = description(service);
    let page = description.page as *mut Page;
    // SAFETY: the builder maps the page, the lock makes it ours, and zeros are valid for all of it.
    unsafe {
        page.write_bytes(0, 1);
        (*page).setup = zerocopy::transmute!(Setup {
            platform: ipc::Platform { ram: tables().guest_ram, ram_size: tables().guest_ram_size, ..tables().platform },
            settings: description.settings
        });
    }
}
