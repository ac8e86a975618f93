//! Errors that are the user's to mend, as opposed to failures of the tool or the host.

use std::fmt;

/// A usage or input error. The command exits with status 2.
#[derive(Debug)]
pub struct Refusal(pub String);

impl Refusal {
    /// Takes over an error whose message already names the culprit.
    pub fn of(error: impl fmt::Display) -> Self {
        Self(error.to_string())
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Refusal {}

/// Returns early with a [`Refusal`], formatted as by `format!`.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => { return Err($crate::Refusal(format!($($message)*)).into()) };
}

/// Turns any error into a [`Refusal`].
pub trait Blame<T> {
    /// Puts the error down to `culprit`: a file or an option.
    fn blame(self, culprit: impl fmt::Display) -> anyhow::Result<T>;
}

impl<T, E: fmt::Display> Blame<T> for Result<T, E> {
    fn blame(self, culprit: impl fmt::Display) -> anyhow::Result<T> {
        self.map_err(|cause| Refusal(format!("{culprit}: {cause:#}")).into())
    }
}
