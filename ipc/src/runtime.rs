//! What stands between the kernel and a [`Service`] on the ARM target. All of a service's unsafe code is here.

use crate::abi::{self, MAX_TEXT, Operation, Page};
use crate::state::{Format, State};
use crate::{Event, Kernel, Kind, Loan, Message, Protocol, RawHandle, Reply, Service, Setup};
use core::arch::asm;
use core::fmt::{self, Write};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use zerocopy::TryFromBytes;

/// No reference into it lives across a system call.
const PAGE: *mut Page = abi::PAGE as *mut Page;

/// Makes a [`Service`] into a program: its entry point, its header and its panic handler.
#[macro_export]
macro_rules! main {
    ($service:ty) => {
        #[used]
        #[unsafe(link_section = ".baton")]
        static HEADER: $crate::abi::Header = $crate::abi::Header::new(<$service as $crate::Service>::NEEDS);

        #[unsafe(no_mangle)]
        extern "C" fn _start() -> ! {
            static mut STATE: Option<$service> = None;
            // SAFETY: nothing else can name `STATE`, and the kernel runs one event at a time in a service.
            $crate::runtime::serve(unsafe { &mut *&raw mut STATE })
        }

        #[panic_handler]
        fn panic(info: &core::panic::PanicInfo) -> ! {
            $crate::runtime::panic(info)
        }
    };
}

/// Handles the event in the page and returns to the kernel.
#[inline(always)]
pub fn serve<S: Service>(state: &mut Option<S>) -> ! {
    // SAFETY: the kernel maps the page and hands it over at entry; any bits are valid for these fields.
    let (message, origin) = unsafe { (&(*PAGE).message, (*PAGE).origin) };
    let Some(service) = state else { start(state, origin) };
    finish(match Event::decode(message) {
        Some(Event::Start | Event::Restart | Event::TakeOver(_)) => start(state, origin),
        Some(Event::HandOver) => hand_over(service),
        Some(event) => service.handle(&mut Svc, origin, event),
        // An event from a later kernel, which this service cannot have been routed on purpose.
        None => Reply::Refuse,
    })
}

#[inline(always)]
fn finish(reply: Reply) -> ! {
    // SAFETY: the page is ours until the system call, from which the kernel does not come back here.
    unsafe {
        reply.encode_over(&mut (*PAGE).message);
        asm!("svc #0", in("r12") abi::RETURN, options(noreturn, nostack))
    }
}

/// Where a service leaves its state, and its successor finds it.
fn handed_over() -> &'static mut State {
    // SAFETY: any bits are valid for it. It lies beyond `Page`, the kernel touches it only between events, and each
    // event calls this once at most.
    unsafe { &mut *((abi::PAGE + abi::STATE_OFFSET) as *mut State) }
}

#[cold]
#[inline(never)]
fn hand_over<S: Service>(service: &mut S) -> ! {
    finish(if S::STATE != Format::NONE && handed_over().save(&mut Svc, service) { Reply::Done } else { Reply::Refuse })
}

#[cold]
#[inline(never)]
fn start<S: Service>(state: &mut Option<S>, origin: crate::Origin) -> ! {
    // SAFETY: the page is ours, and these are plain bytes.
    let (Message { tag, body: [needs_state, ..] }, bytes) = unsafe { ((*PAGE).message, (*PAGE).setup) };
    let Ok(setup) = Setup::try_read_from_bytes(&bytes) else { panic!("the kernel sent a malformed set-up") };
    if let Some(slot) = S::NEEDS.iter().position(|need| need.kind == Kind::Log) {
        LOGGER.0.store(slot as u32, Relaxed);
        // This fails only at a restart, when the logger is there already.
        let _ = log::set_logger(&LOGGER);
        log::set_max_level(
            log::LevelFilter::iter().nth(setup.platform.log_level.into()).unwrap_or(log::STATIC_MAX_LEVEL),
        );
    }
    if let Some(service) = state {
        service.recover(&mut Svc, &setup, origin);
        finish(Reply::Done);
    }
    let (is_successor, handed) = (tag == Event::TakeOver(0).encode().tag, handed_over());
    let inherits = is_successor && handed.suits::<S>();
    if is_successor && needs_state != 0 && !inherits {
        finish(Reply::Refuse);
    }
    let service = state.insert(S::start(&mut Svc, &setup));
    finish(match inherits {
        false => Reply::Done,
        true if handed.load(&mut Svc, service) => Reply::Value(0),
        true => Reply::Refuse,
    })
}

/// Tells the kernel why the service is giving up. The place comes first, as a long message is cut short.
pub fn panic(info: &core::panic::PanicInfo) -> ! {
    let mut text = Clipped::EMPTY;
    if let Some(place) = info.location() {
        // Written as it is, so that a service that formats no text needs no code to pad any.
        let _ = text.write_str(place.file()).and(write!(text, ":{}: ", place.line()));
    }
    let _ = write!(text, "{}", info.message());
    let length = put_text(text.as_bytes());
    // SAFETY: the kernel does not come back here.
    unsafe { asm!("svc #0", in("r12") abi::PANIC, in("r1") length, options(noreturn, nostack)) }
}

/// As much of some text as fits. The kernel drops a character that is cut in two.
struct Clipped {
    bytes: [u8; MAX_TEXT],
    length: usize,
}

impl Clipped {
    const EMPTY: Self = Self { bytes: [0; _], length: 0 };

    fn as_bytes(&self) -> &[u8] {
        self.bytes.get(..self.length).unwrap_or_default()
    }
}

impl Write for Clipped {
    #[inline(never)]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            *self.bytes.get_mut(self.length).ok_or(fmt::Error)? = byte;
            self.length += 1;
        }
        Ok(())
    }
}

fn put_text(text: &[u8]) -> u32 {
    let length = text.len().min(MAX_TEXT);
    // SAFETY: the page is ours, `length` fits its text, and no reference points into it.
    unsafe { (&raw mut (*PAGE).text).cast::<u8>().copy_from_nonoverlapping(text.as_ptr(), length) };
    length as u32
}

/// The real kernel.
struct Svc;

impl Kernel for Svc {
    #[inline(always)]
    fn invoke(&mut self, operation: Operation, handle: RawHandle, [first, second, third]: [u32; 3]) -> u64 {
        let (low, high): (u32, u32);
        // SAFETY: the kernel changes only r0, r1 and the page.
        unsafe {
            asm!("svc #0", in("r12") operation as u32, inout("r0") handle.0 => low, inout("r1") first => high,
                in("r2") second, in("r3") third, options(nostack, preserves_flags));
        }
        u64::from(high) << 32 | u64::from(low)
    }

    fn invoke_with_text(&mut self, operation: Operation, handle: RawHandle, argument: u32, text: &str) {
        self.invoke_with_bytes(operation, handle, [argument, 0], text.as_bytes());
    }

    fn invoke_with_bytes(&mut self, operation: Operation, handle: RawHandle, [first, second]: [u32; 2], bytes: &[u8]) {
        self.invoke(operation, handle, [put_text(bytes), first, second]);
    }

    fn call(&mut self, endpoint: RawHandle, request: Message, loan: Loan) -> Reply {
        // SAFETY: the page is ours until the system call.
        unsafe { ((*PAGE).message, (*PAGE).loan) = (request, loan) };
        self.invoke(Operation::Call, endpoint, [0; 3]);
        // SAFETY: the page is ours again.
        let answer = unsafe { (*PAGE).message };
        Reply::decode(&answer).unwrap_or(Reply::Refuse)
    }
}

/// Sends the `log` crate's records through the handle that it holds.
struct Logger(AtomicU32);

static LOGGER: Logger = Logger(AtomicU32::new(0));

impl log::Log for Logger {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        let handle = RawHandle(self.0.load(Relaxed));
        let mut text = Clipped::EMPTY;
        let _ = text.write_fmt(*record.args());
        Svc.invoke_with_bytes(Operation::Log, handle, [record.level() as u32, 0], text.as_bytes());
    }

    fn flush(&self) {}
}
