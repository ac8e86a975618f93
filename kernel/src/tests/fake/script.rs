//! Scripts in place of the guest and the services.

use super::{Board, VTTBR, sync::this_core};
use baton_cpu::Frame;
use baton_hal::{Syndrome, class, registers::HCR};
use ipc::abi::{self, Operation, Page};
use ipc::{Event, Loan, Message, Protocol, Reply};
use std::collections::VecDeque;

/// The ticks that each step but [`Step::Compute`] takes.
const STEP_TICKS: u64 = 100;

/// The most ticks for which the guest runs before a test has its next look.
const GUEST_TURN: u64 = 100_000;

/// Says what a service does for an event. If the steps run out, it replies `Done`.
pub type Program = Box<dyn FnMut(Event) -> Vec<Step>>;

#[derive(Clone, Debug)]
pub enum Step {
    /// A system call, with its handle and its arguments.
    Invoke(Operation, u32, [u32; 3]),
    /// A call through the endpoint with this handle.
    Call(u32, Loan),
    /// Puts text in the page.
    Text(&'static str),
    /// Runs for so many ticks.
    Compute(u64),
    /// The whole machine stands still for so many ticks, as an emulator may.
    Pause(u64),
    /// Takes an exception with this HSR.
    Exception(u32),
    /// Makes a store that ends in an asynchronous abort, but not before the next barrier or [`Step::Wait`].
    BadStore,
    /// Waits for the bus.
    Wait,
    /// Does these again and again.
    Forever(Vec<Step>),
    Return(Reply),
}

#[derive(Default)]
pub(super) struct Running {
    pub program: Option<Program>,
    steps: VecDeque<Step>,
    awaits_result: bool,
}

impl Board {
    /// Runs the guest to its next exception. One with nothing to do computes, and its turn ends in a spurious interrupt.
    pub fn run_guest(&mut self, frame: &mut Frame) -> Syndrome {
        let has_own_map = self.register(VTTBR) == self.tables().guest_map.into();
        assert!(has_own_map && !self.traps_everything(), "the guest was entered with a service's controls");
        self.processor().entered_with = (frame.r, frame.pc);
        if !self.is_interrupted() {
            if let Some(action) = self.processor().guest.pop_front() {
                frame.r[..action.registers.len()].copy_from_slice(&action.registers);
                return action.syndrome.into();
            }
            self.guest_ticks += self.run_for(GUEST_TURN);
        }
        Syndrome::new().with_class(class::INTERRUPT)
    }

    /// The service whose memory is mapped, and its page.
    fn mapped_service(&mut self) -> (usize, *mut Page) {
        assert!(self.traps_everything(), "a service was entered with the guest's controls");
        let index = (self.register(VTTBR) >> 48) as usize - 1;
        (index, self.pointer(self.tables().services[index].page))
    }

    pub fn begin_event(&mut self) {
        let (index, page) = self.mapped_service();
        // SAFETY: the page is the service's while it runs.
        let event = Event::decode(unsafe { &(*page).message }).unwrap();
        self.events.push((index as u8, this_core(), event));
        let service = &mut self.services[index];
        (service.steps, service.awaits_result) = (service.program.as_mut().unwrap()(event).into(), false);
    }

    /// Runs the service to its next exception.
    pub fn run_service(&mut self, frame: &mut Frame) -> Syndrome {
        let (index, page) = self.mapped_service();
        // SAFETY: as above.
        let page = unsafe { &mut *page };
        if std::mem::take(&mut self.services[index].awaits_result) {
            self.results.push(u64::from(frame.r[1]) << 32 | u64::from(frame.r[0]));
        }
        let (number, handle, arguments) = loop {
            if self.is_interrupted() {
                return Syndrome::new().with_class(class::INTERRUPT);
            }
            match self.services[index].steps.pop_front().unwrap_or(Step::Return(Reply::Done)) {
                Step::Invoke(operation, handle, arguments) => break (operation as u32, handle, arguments),
                Step::Call(handle, loan) => {
                    (page.message, page.loan) = (Message::default(), loan);
                    break (Operation::Call as u32, handle, [0; 3]);
                }
                Step::Text(text) => page.text[..text.len()].copy_from_slice(text.as_bytes()),
                Step::Pause(ticks) => self.counter += ticks,
                Step::Compute(0) => {}
                Step::Compute(ticks) => {
                    let rest = ticks - self.run_for(ticks);
                    self.services[index].steps.push_front(Step::Compute(rest));
                }
                Step::BadStore => self.processor().abort = true,
                // Without HCR.AMO it stays pending, as a service has CPSR.A set.
                Step::Wait if self.register(HCR.name()) & 1 << 5 != 0 && self.take_abort() => {
                    return Syndrome::from(0b01_0001).with_class(class::DATA_ABORT);
                }
                Step::Wait => {}
                Step::Exception(syndrome) => return syndrome.into(),
                Step::Forever(steps) => {
                    self.services[index].steps = steps.iter().cloned().chain([Step::Forever(steps.clone())]).collect()
                }
                Step::Return(reply) => {
                    page.message = reply.encode();
                    break (abi::RETURN, 0, [0; 3]);
                }
            }
        };
        self.counter += STEP_TICKS;
        self.services[index].awaits_result = true;
        (frame.r[0], frame.r[12]) = (handle, number);
        frame.r[1..4].copy_from_slice(&arguments);
        Syndrome::new().with_class(class::SVC)
    }
}
