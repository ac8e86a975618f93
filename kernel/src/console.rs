//! What the firmware tells the outside: lines on its own UART, which the secure world drives, and trace events.

use crate::{partition, stats, tables};
use baton_hal::drivers::Tube;
use baton_hal::{Mmio, cpu, registers};
use baton_tables::Owner;
use core::fmt::{self, Write};
use ipc::abi::{self, MAX_TEXT, Page};
use ipc::protocol::secure::{SMC_SEC_READ, SMC_SEC_SYSTEM_OFF, SMC_SEC_SYSTEM_RESET, SMC_SEC_WRITE};
use spin::mutex::SpinMutex;

/// The key that asks for the counts. The kernel answers it, so it works whatever has become of the services.
const COUNTS_KEY: u8 = b'?';

struct Uart;

/// Held for a whole line.
static UART: SpinMutex<Uart> = SpinMutex::new(Uart);

impl Write for Uart {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for chunk in text.as_bytes().chunks(12) {
            let mut bytes = [0u8; 12];
            bytes.iter_mut().zip(chunk).for_each(|(slot, byte)| *slot = *byte);
            cpu::smc(SMC_SEC_WRITE, zerocopy::transmute!(bytes));
        }
        Ok(())
    }
}

/// A service's text, copied out of its page and made safe to print: it cannot end a line and so forge a record.
pub struct Text([u8; MAX_TEXT]);

impl Text {
    /// The first `length` bytes. The caller holds the lock of `service`.
    pub fn from_page(service: Owner, length: u32) -> Self {
        // SAFETY: the builder maps the page, the lock makes it ours, and any bytes are valid.
        let mut bytes = unsafe { (*(partition::description(service).page as *const Page)).text };
        for (index, byte) in (0..).zip(&mut bytes) {
            if index >= length {
                *byte = 0;
            } else if byte.is_ascii_control() || *byte == b'"' {
                *byte = if *byte == b'"' { b'\'' } else { b' ' };
            }
        }
        Self(bytes)
    }

    pub fn as_str(&self) -> &str {
        abi::text(&self.0)
    }
}

pub fn line(text: fmt::Arguments) {
    let _ = writeln!(UART.lock(), "{text}");
}

/// Writes a service's log line, if its level is wanted.
pub fn log(service: Owner, level: u32, text: &Text) {
    let (name, text) = (partition::name(service), text.as_str());
    if level == abi::STATE_LEVEL {
        line(format_args!("@state text={text}"));
    } else if let Some(level) =
        log::Level::iter().take(tables().platform.log_level.into()).find(|&it| it as u32 == level)
    {
        line(format_args!("{level} {name}: {text}"));
    }
}

/// The next key that is meant for a service.
pub fn read_key() -> Option<u8> {
    loop {
        let key = {
            let _only_reader = UART.lock();
            u8::try_from(cpu::smc(SMC_SEC_READ, [0; 3])).ok()?
        };
        if key != COUNTS_KEY {
            return Some(key);
        }
        line(format_args!("{}", stats::Counts));
    }
}

pub fn system_off() -> ! {
    finish(SMC_SEC_SYSTEM_OFF, format_args!(""))
}

pub fn system_reset() -> ! {
    finish(SMC_SEC_SYSTEM_RESET, format_args!("@reboot\n"))
}

pub fn halt(why: fmt::Arguments) -> ! {
    finish(SMC_SEC_SYSTEM_OFF, format_args!("@halt text={why}\n"))
}

/// Keeps the UART to the end, so that no other core starts a line that it cannot finish.
fn finish(call: u32, last_words: fmt::Arguments) -> ! {
    let mut uart = UART.lock();
    let _ = write!(uart, "{}\n{last_words}", stats::Counts);
    stop(call)
}

/// Reports a fault of the kernel's own. It takes no lock, as this core may hold any.
pub fn die(fault: fmt::Arguments) -> ! {
    let _ = writeln!(Uart, "\n@fault service=kernel {fault}\n@halt text=the kernel faulted");
    stop(SMC_SEC_SYSTEM_OFF)
}

fn stop(call: u32) -> ! {
    cpu::smc(call, [0; 3]);
    loop {
        cpu::wfi();
    }
}

/// Writes a trace event. With tracing off this is one branch that is not taken.
#[inline(always)]
pub fn trace(message: &str, key: u32) {
    #[cold]
    #[inline(never)]
    fn write(message: &str, key: u32) {
        // SAFETY: the builder maps the TUBEs at the address that it puts in the tables.
        Tube(unsafe { Mmio::new(tables().tubes) }).event(message, registers::now(), key);
    }
    if tables().tubes != 0 {
        write(message, key);
    }
}
