//! What can be routed to a service.

use std::fmt;

use baton_hal::board::Span;

use crate::manifest::At;

/// A trap or an interrupt, and the one service that gets it.
#[derive(Clone, Debug)]
pub struct Route {
    /// What is routed.
    pub trap: Trap,
    /// The service's name.
    pub owner: String,
    pub(crate) at: At,
}

/// A range of hypercall numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Numbers {
    /// The first.
    pub first: u32,
    /// The last.
    pub last: u32,
    /// Whether the service sees r0 to r3.
    pub arguments: bool,
}

/// Something that takes a core to the kernel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trap {
    /// HVCs, by their immediate.
    Hvc(Numbers),
    /// `HVC #0` and SMCs, by the function id in r0.
    Function(Numbers),
    /// Loads and stores in a device's range.
    Device {
        /// The device's name.
        name: String,
        /// Its guest-physical addresses.
        span: Span,
    },
    /// One register, or all those of a coprocessor.
    Registers {
        /// The register's or the coprocessor's name.
        name: String,
        /// The bits of a `SystemRegister` that are compared.
        mask: u32,
        /// What they must be.
        value: u32,
    },
    /// What the narrower routes leave of an exception class.
    Class {
        /// The class's name.
        name: String,
        /// HSR.EC.
        class: u8,
    },
    /// One of the firmware's own interrupts.
    Interrupt {
        /// The name of what raises it.
        name: String,
        /// Its GIC id.
        id: u16,
    },
    /// The guest's interrupts, when the kernel cannot deliver them by itself.
    GuestInterrupts,
    /// Keys typed on the firmware's UART.
    Keys,
}

impl Trap {
    /// Whether some event would belong to both. A named register does not clash with its coprocessor: it goes first.
    pub(crate) fn clashes_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Hvc(one), Self::Hvc(other)) | (Self::Function(one), Self::Function(other)) => {
                one.first <= other.last && other.first <= one.last
            }
            _ => self == other,
        }
    }
}

impl fmt::Display for Trap {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Hvc(Numbers { first, last, .. }) if first == last => write!(formatter, "HVC #{first}"),
            Self::Hvc(Numbers { first, last, .. }) => write!(formatter, "HVC #{first} to #{last}"),
            Self::Function(Numbers { first, last, .. }) if first == last => write!(formatter, "function {first:#010x}"),
            Self::Function(Numbers { first, last, .. }) => write!(formatter, "functions {first:#010x} to {last:#010x}"),
            Self::Device { name, span } => write!(formatter, "{name} at {:#010x}", span.base),
            Self::Registers { name, mask: u32::MAX, .. } => write!(formatter, "register {name}"),
            Self::Registers { name, .. } => write!(formatter, "trapped {name} registers"),
            Self::Class { name, class } => write!(formatter, "exception class {class:#04x} ({name})"),
            Self::Interrupt { name, id } => write!(formatter, "interrupt {id} ({name})"),
            Self::GuestInterrupts => formatter.write_str("the guest's interrupts"),
            Self::Keys => formatter.write_str("console keys"),
        }
    }
}
