//! Lines on the firmware's UART, and the bytes that come in there.

use super::stats::Stats;
use crate::arch::sync::Mutex;
use crate::machine::machine;
use crate::manifest::{self, tables};
use baton_hal::{Fatal, Plain, Text};
use baton_tables::Owner;
use core::fmt::{self, Write};
use ipc::abi;

struct Uart;

impl Write for Uart {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        machine().write(text);
        Ok(())
    }
}

/// The UART, and the counts that it reports.
pub struct Console {
    /// Held for a whole line.
    uart: Mutex<Uart>,
    /// Held until the bytes that were read have been served.
    input: Mutex<()>,
    stats: Stats,
}

impl Console {
    pub const fn new() -> Self {
        Self { uart: Mutex::new(Uart), input: Mutex::new(()), stats: Stats::new() }
    }

    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    pub fn line(&self, text: fmt::Arguments) {
        let _ = writeln!(self.uart.lock(), "{text}");
    }

    /// Writes a service's log line, if its level is wanted.
    pub fn log(&self, service: Owner, level: u32, text: &Text) {
        let (name, text) = (manifest::name(service), text.plain());
        let mut wanted = log::Level::iter().take(tables().platform.log_level.into());
        if level == abi::STATE_LEVEL {
            self.line(format_args!("@state service={name} text={text}"));
        } else if let Some(level) = wanted.find(|&it| it as u32 == level) {
            self.line(format_args!("{} {name}: {text}", Plain(level.as_str())));
        }
    }

    /// Writes the `@counts` record.
    pub fn counts(&self) {
        self.line(format_args!("{}", self.stats));
    }

    /// The bytes that are waiting. No other core gets any while the result lives, so they are served in order.
    /// A real GIC gives the UART's interrupt to one core at a time, but QEMU's gives it to all.
    pub fn input(&self) -> impl Iterator<Item = u8> {
        let only_reader = self.input.lock();
        core::iter::from_fn(move || {
            let _held = &only_reader;
            machine().read()
        })
    }

    /// Writes the counts, and then `last_words`. While the result lives, no other core starts a line that it could not finish.
    #[must_use]
    pub fn close(&self, last_words: fmt::Arguments) -> impl Sized {
        let mut uart = self.uart.lock();
        let _ = write!(uart, "{}\n{last_words}", self.stats);
        uart
    }
}

/// Reports a fault of the kernel's own. It takes no lock, as this core may hold any.
pub fn write_fatal(fault: Fatal) {
    let _ = fault.write(&mut Uart, "kernel", "the kernel");
}
