//! Makes a working service fault.

use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use ipc::abi::Operation;
use ipc::{Event, Kernel, Loan, Message, Need, Origin, RawHandle, Reply, Service, Setup};

use crate::deeds;

/// With no settings, the fault comes at the end of this many timer and move events: in the middle of a switch.
const EVENTS_TO_ONE_FAULT: u32 = 4;

// These are statics, as the compiler need not have stored a field by the time of a fault.
static COUNT: AtomicU32 = AtomicU32::new(0);
/// Whether the event in hand has faulted already.
static IS_REPEAT: AtomicBool = AtomicBool::new(false);

/// `S`, but it reads the guest's memory, to which it has no right.
///
/// By default it does so once. If its first setting is N it does so at every Nth step, where the steps of an event are
/// its start, each system call and its end. It never faults twice in one event, so each fault is a one-off.
pub struct Faulty<S> {
    service: S,
    period: u32,
    guest_memory: u32,
}

impl<S: Service> Service for Faulty<S> {
    const NEEDS: &'static [Need] = S::NEEDS;

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        Self { service: S::start(kernel, setup), period: setup.settings[0], guest_memory: setup.platform.entry }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        let mut wire = Tripwire { kernel, period: self.period, guest_memory: self.guest_memory };
        wire.step();
        let reply = self.service.handle(&mut wire, origin, event);
        wire.step();
        if self.period == 0 && matches!(event, Event::Timer | Event::VcpuMoved(_)) {
            wire.trip_if(|count| count == EVENTS_TO_ONE_FAULT);
        }
        IS_REPEAT.store(false, SeqCst);
        reply
    }

    fn recover(&mut self, kernel: &mut impl Kernel, setup: &Setup, origin: Origin) {
        self.service.recover(kernel, setup, origin);
    }
}

/// The kernel, with a step after each system call.
struct Tripwire<'a, K> {
    kernel: &'a mut K,
    period: u32,
    guest_memory: u32,
}

impl<K> Tripwire<'_, K> {
    fn step(&self) {
        if self.period != 0 {
            self.trip_if(|count| count.is_multiple_of(self.period));
        }
    }

    fn trip_if(&self, is_due: impl Fn(u32) -> bool) {
        if !IS_REPEAT.load(SeqCst) && is_due(COUNT.fetch_add(1, SeqCst).wrapping_add(1)) {
            IS_REPEAT.store(true, SeqCst);
            deeds::read(self.guest_memory);
        }
    }
}

impl<K: Kernel> Kernel for Tripwire<'_, K> {
    fn invoke(&mut self, operation: Operation, handle: RawHandle, arguments: [u32; 3]) -> u64 {
        let result = self.kernel.invoke(operation, handle, arguments);
        self.step();
        result
    }

    fn invoke_with_text(&mut self, operation: Operation, handle: RawHandle, argument: u32, text: &str) {
        self.kernel.invoke_with_text(operation, handle, argument, text);
        self.step();
    }

    fn call(&mut self, endpoint: RawHandle, request: Message, loan: Loan) -> Reply {
        let reply = self.kernel.call(endpoint, request, loan);
        self.step();
        reply
    }
}
