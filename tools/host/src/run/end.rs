//! The ways that a run can end, and the exit status of each.

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// The guest powered off.
    PowerOff,
    /// The command of `--exec` ended with this status.
    Exit(u8),
    /// It was stopped as asked: by the escape key, or by the caller of [`steer`](super::steer).
    Stopped,
    /// The firmware halted.
    Halt,
    /// The model saw a breach of the hardware's rules. This outranks however else the run ended.
    Violation,
    /// Linux panicked, init could not start what it was asked to, or the guest stopped before that had a status.
    Panic,
    /// `--timeout` ran out.
    Timeout,
    /// Baton got this signal.
    Signal(u8),
}

impl End {
    /// The exit status.
    pub fn status(self) -> u8 {
        match self {
            Self::PowerOff | Self::Stopped => 0,
            Self::Exit(status) => status,
            Self::Halt | Self::Violation => 3,
            Self::Panic => 4,
            Self::Timeout => 124,
            Self::Signal(number) => 128 + number,
        }
    }

    /// Its name in the report.
    pub fn word(self) -> &'static str {
        match self {
            Self::PowerOff => "power-off",
            Self::Exit(_) => "exit",
            Self::Stopped => "stopped",
            Self::Halt => "halt",
            Self::Violation => "violation",
            Self::Panic => "panic",
            Self::Timeout => "timeout",
            Self::Signal(_) => "signal",
        }
    }
}
