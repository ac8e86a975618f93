//! Text output, a whole line at a time.

use core::arch::asm;
use core::fmt::{self, Write};
use core::sync::atomic::{AtomicUsize, Ordering};

use spin::Once;

use crate::mmio::Device;
use crate::{cpu, smp};

const UART_DATA: u32 = 0x00;
const UART_FLAGS: u32 = 0x18;
const UART_CONTROL: u32 = 0x30;
const TRANSMIT_FULL: u32 = 1 << 5;
/// The UART, its transmitter and its receiver.
const ENABLED: u32 = 0x301;

const LINE_STATUS_16550: u32 = 0x14;
const HAS_ROOM: u32 = 1 << 5;

const XEN_CONSOLE_IO: u32 = 18;
const XEN_CONSOLE_WRITE: u32 = 0;

const NOBODY: usize = usize::MAX;

/// Where text goes.
#[derive(Clone, Copy)]
pub(crate) enum Console {
    Pl011(Device),
    /// As the boot loader set it up.
    Ns16550(Device),
    /// Xen keeps the UART, and gives its first domain a hypercall.
    Xen,
}

static CONSOLE: Once<Console> = Once::new();
/// The CPU that is in the middle of a line.
static WRITER: AtomicUsize = AtomicUsize::new(NOBODY);

/// Prints a line, unmixed with those of other CPUs.
#[macro_export]
macro_rules! println {
    ($($argument:tt)*) => { $crate::console::line(format_args!($($argument)*)) };
}

#[doc(hidden)]
pub fn line(text: fmt::Arguments) {
    let Some(&(mut console)) = CONSOLE.get() else { return };
    while WRITER.compare_exchange(NOBODY, smp::this_cpu(), Ordering::Acquire, Ordering::Relaxed).is_err() {
        cpu::wait_for_event();
    }
    // No kind of console can fail.
    let _ = writeln!(console, "{text}");
    WRITER.store(NOBODY, Ordering::Release);
}

pub(crate) fn attach(console: Console) {
    if let Console::Pl011(uart) = console {
        uart.write(UART_CONTROL, ENABLED);
    }
    CONSOLE.call_once(|| console);
}

/// Has the UART hold its interrupt up whenever it has room, or not.
pub fn interrupt_when_ready(on: bool) {
    const PL011_MASK: u32 = 0x38;
    const ENABLES_16550: u32 = 0x04;
    match CONSOLE.get() {
        Some(Console::Pl011(uart)) => uart.write(PL011_MASK, u32::from(on) << 5),
        Some(Console::Ns16550(uart)) => uart.write(ENABLES_16550, u32::from(on) << 1),
        Some(Console::Xen) | None => {}
    }
}

/// Gives up the line that this CPU was writing when it panicked.
pub(crate) fn seize() {
    let _ = WRITER.compare_exchange(smp::this_cpu(), NOBODY, Ordering::Release, Ordering::Relaxed);
}

impl Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        match *self {
            Self::Pl011(uart) => text.bytes().for_each(|byte| {
                while uart.read(UART_FLAGS) & TRANSMIT_FULL != 0 {}
                uart.write(UART_DATA, byte.into());
            }),
            Self::Ns16550(uart) => text.bytes().for_each(|byte| {
                // Behind it is a terminal that was set up for U-Boot, and so returns no carriage by itself.
                for byte in (byte == b'\n').then_some(b'\r').into_iter().chain([byte]) {
                    while uart.read(LINE_STATUS_16550) & HAS_ROOM == 0 {}
                    uart.write(UART_DATA, byte.into());
                }
            }),
            // SAFETY: Xen only reads the text.
            Self::Xen => unsafe {
                asm!(
                    ".arch_extension virt",
                    "hvc #0xEA1",
                    inout("r12") XEN_CONSOLE_IO => _, inout("r0") XEN_CONSOLE_WRITE => _,
                    inout("r1") text.len() => _, inout("r2") text.as_ptr() => _,
                );
            },
        }
        Ok(())
    }
}
