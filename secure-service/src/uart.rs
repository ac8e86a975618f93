//! The firmware's UART: a PL011 of its own, or a 16550 that is the guest's console too.

use baton_hal::Mmio;
use baton_hal::board::{Board, Model};
use baton_hal::drivers::{Ns16550, Pl011};
use baton_tables::shared_uart::{BOOT, MARK};
use core::fmt::{self, Write};
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// Several times as many looks at a 16550 as it takes to send a full FIFO at 115,200 baud.
const PATIENCE: u32 = 1 << 18;

const AT_START: u8 = 0;
const UNDER_WAY: u8 = 1;
/// The guest has stalled the UART. The rest of the line is dropped, so that it costs one wait and not one for each byte.
const ABANDONED: u8 = 2;
/// How far the firmware's line on a shared UART has got. The kernel lets one core at a time write a line.
static LINE: AtomicU8 = AtomicU8::new(AT_START);

/// Either kind. Its methods are inlined, so that an image has the code of only one.
#[derive(Clone, Copy)]
pub enum Uart {
    Own(Pl011),
    Shared(SharedUart),
}

impl Uart {
    #[inline(always)]
    pub fn of(board: &Board) -> Self {
        match board.log_uart.model {
            Model::Ns16550 => Self::Shared(SharedUart::of(board)),
            _ => Self::Own(Pl011(registers(board))),
        }
    }

    /// Sets up a UART of our own. On the guest's, where the boot loader has done that, it says who speaks from now on.
    #[inline(always)]
    pub fn initialise(self) {
        match self {
            Self::Own(uart) => uart.initialise(),
            Self::Shared(uart) => uart.record(BOOT, concat!(" text=Baton ", env!("CARGO_PKG_VERSION"), "\n")),
        }
    }

    #[inline(always)]
    pub fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Own(uart) => uart,
            Self::Shared(uart) => uart,
        }
    }

    #[inline(always)]
    pub fn send(self, byte: u8) {
        match self {
            Self::Own(uart) => uart.send(byte),
            Self::Shared(uart) => uart.send(byte),
        }
    }

    /// Input on a shared UART is the guest's.
    #[inline(always)]
    pub fn receive(self) -> Option<u8> {
        if let Self::Own(uart) = self { uart.receive() } else { None }
    }

    /// A shared UART is left to drain by itself, since its board takes longer than that to stop.
    #[inline(always)]
    pub fn drain(self) {
        if let Self::Own(uart) = self {
            uart.drain();
        }
    }
}

const fn registers(board: &Board) -> Mmio {
    // SAFETY: the secure world maps its board's UART.
    unsafe { Mmio::new(board.log_uart.span.base) }
}

/// The guest's console, on which each line of the firmware's is marked.
#[derive(Clone, Copy)]
pub struct SharedUart {
    uart: Ns16550,
    looks: u32,
}

impl SharedUart {
    pub const fn of(board: &Board) -> Self {
        Self { uart: Ns16550(registers(board)), looks: PATIENCE }
    }

    /// Writes the first or the last line of a boot. No guest is kept waiting then, so it waits as long as it must.
    pub fn record(self, kind: &str, rest_of_line: &str) {
        let mut patient = Self { looks: u32::MAX, ..self };
        LINE.store(AT_START, Relaxed);
        let _ = patient.write_str(kind).and_then(|()| patient.write_str(rest_of_line));
    }

    fn send(self, byte: u8) {
        let (line, send) = (LINE.load(Relaxed), |byte| self.uart.send(byte, self.looks));
        let started = line == UNDER_WAY || (line == AT_START && MARK.bytes().all(send));
        let sent = started && (byte != b'\n' || send(b'\r')) && send(byte);
        let now = match byte {
            b'\n' => AT_START,
            _ if sent => UNDER_WAY,
            _ => ABANDONED,
        };
        LINE.store(now, Relaxed);
    }
}

impl Write for SharedUart {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().for_each(|byte| self.send(byte));
        Ok(())
    }
}
