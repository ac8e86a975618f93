//! What is wrong with a manifest or a program.

use std::fmt;

/// A fault in the user's input. Its text names the file and the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(pub(crate) String);

/// A value, or why the input was refused.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// The message for a `name` that is not one of the `known` ones of its `sort`.
pub(crate) fn unknown<'a>(sort: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<_> = known.into_iter().map(|name| format!("`{name}`")).collect();
    match known.as_slice() {
        [] => format!("unknown {sort} `{name}`, there are none"),
        [only] => format!("unknown {sort} `{name}`, expected {only}"),
        _ => format!("unknown {sort} `{name}`, expected one of {}", known.join(", ")),
    }
}
