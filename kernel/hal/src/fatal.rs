//! The last words of the kernel or the monitor, when it has itself gone wrong.

use crate::Plain;
use core::fmt::{self, Display, Write};
use core::panic::Location;

/// A fault that nothing can contain.
#[derive(Clone, Copy)]
pub enum Fatal<'a> {
    /// It took an exception.
    Exception {
        /// The word for it in a fault record, such as `read`.
        cause: &'a str,
        /// The instruction.
        pc: u32,
        /// The link register.
        lr: u32,
        /// What it tried to reach.
        address: u32,
    },
    /// It panicked here, with this message.
    Panic(Option<&'a Location<'a>>, &'a dyn Display),
}

impl Fatal<'_> {
    /// Writes the `@fault` record for `service`, and the `@halt` record that blames `culprit`. They start on a line of
    /// their own, as the fault may have come in the middle of another.
    pub fn write(self, uart: &mut dyn Write, service: &str, culprit: &str) -> fmt::Result {
        let (cause, pc, lr, address) = match self {
            Self::Exception { cause, pc, lr, address } => (cause, pc, lr, address),
            Self::Panic(..) => ("panic", 0, 0, 0),
        };
        let [service, culprit, cause] = [service, culprit, cause].map(Plain);
        write!(
            uart,
            "\n@fault service={service} cause={cause} pc={pc:#x} lr={lr:#x} address={address:#x} action=halt"
        )?;
        if let Self::Panic(place, message) = self {
            let (file, line) = place.map_or(("", 0), |place| (place.file(), place.line()));
            write!(OneLine(uart), " text={}:{line}: {message}", Plain(file))?;
        }
        writeln!(uart, "\n@halt text={culprit} faulted")
    }
}

/// Keeps a message of several lines, such as that of `assert_eq!`, inside its record.
struct OneLine<'a>(&'a mut dyn Write);

impl Write for OneLine<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|character| self.write_char(character))
    }

    fn write_char(&mut self, character: char) -> fmt::Result {
        self.0.write_char(if character.is_control() { ' ' } else { character })
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use super::*;
    use std::{format, string::String};

    fn records(fatal: Fatal, service: &str, culprit: &str) -> String {
        let mut uart = String::new();
        fatal.write(&mut uart, service, culprit).unwrap();
        uart
    }

    #[test]
    fn an_exception_gives_its_addresses() {
        let fatal = Fatal::Exception { cause: "write", pc: 0x1234, lr: 0x1200, address: 0xFF80_0000 };
        assert_eq!(
            records(fatal, "power", "the power service"),
            "\n@fault service=power cause=write pc=0x1234 lr=0x1200 address=0xff800000 action=halt\n\
             @halt text=the power service faulted\n"
        );
    }

    #[test]
    fn a_panic_gives_its_place_and_stays_on_one_line() {
        let place = Location::caller();
        assert_eq!(
            records(Fatal::Panic(Some(place), &"unequal\n@reboot\r"), "kernel", "the kernel"),
            format!(
                "\n@fault service=kernel cause=panic pc=0x0 lr=0x0 address=0x0 action=halt \
                 text={}:{}: unequal @reboot \n@halt text=the kernel faulted\n",
                place.file(),
                place.line()
            )
        );
    }
}
