//! The firmware's UART, which the secure world drives.

use super::stats::Stats;
use crate::arch::sync::Mutex;
use crate::manifest::{self, tables};
use baton_hal::{Fatal, Plain, Text, cpu};
use baton_tables::Owner;
use core::fmt::{self, Write};
use ipc::abi;
use ipc::protocol::secure::{SMC_SEC_READ, SMC_SEC_SYSTEM_OFF, SMC_SEC_SYSTEM_RESET, SMC_SEC_WRITE};

/// The key that asks for the counts. The kernel answers it, so it works whatever has become of the services.
const COUNTS_KEY: u8 = b'?';

struct Uart;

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

/// The UART, and the counts that it reports.
pub struct Console {
    /// Held for a whole line.
    uart: Mutex<Uart>,
    stats: Stats,
}

impl Console {
    pub const fn new() -> Self {
        Self { uart: Mutex::new(Uart), stats: Stats::new() }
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

    /// The next key that is meant for a service.
    pub fn read_key(&self) -> Option<u8> {
        loop {
            let mut uart = self.uart.lock();
            match u8::try_from(cpu::smc(SMC_SEC_READ, [0; 3])).ok()? {
                COUNTS_KEY => _ = writeln!(uart, "{}", self.stats),
                key => return Some(key),
            }
        }
    }

    pub fn system_off(&self) -> ! {
        self.finish(SMC_SEC_SYSTEM_OFF, format_args!(""))
    }

    pub fn system_reset(&self) -> ! {
        self.finish(SMC_SEC_SYSTEM_RESET, format_args!("@reboot\n"))
    }

    pub fn halt(&self, why: fmt::Arguments) -> ! {
        self.finish(SMC_SEC_SYSTEM_OFF, format_args!("@halt text={why}\n"))
    }

    /// Keeps the UART to the end, so that no other core starts a line that it cannot finish.
    fn finish(&self, call: u32, last_words: fmt::Arguments) -> ! {
        let mut uart = self.uart.lock();
        let _ = write!(uart, "{}\n{last_words}", self.stats);
        stop(call)
    }
}

/// Reports a fault of the kernel's own, and powers the board off. It takes no lock, as this core may hold any.
pub fn die(fault: Fatal) -> ! {
    let _ = fault.write(&mut Uart, "kernel", "the kernel");
    stop(SMC_SEC_SYSTEM_OFF)
}

fn stop(call: u32) -> ! {
    cpu::smc(call, [0; 3]);
    loop {
        cpu::wfi();
    }
}
