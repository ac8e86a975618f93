//! The form in which QEMU takes most of its settings.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;

/// An argument of QEMU's that is a list of `key=value`, in which a value's commas are doubled.
pub(crate) struct Properties(Vec<u8>);

impl Properties {
    pub(crate) fn new(head: &str) -> Self {
        Self(head.into())
    }

    pub(crate) fn set(mut self, key: &str, value: impl AsRef<OsStr>) -> Self {
        self.0.extend(format!(",{key}=").bytes());
        for &byte in value.as_ref().as_encoded_bytes() {
            self.0.extend(std::iter::repeat_n(byte, if byte == b',' { 2 } else { 1 }));
        }
        self
    }

    pub(crate) fn finish(self) -> OsString {
        OsString::from_vec(self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comma_in_a_value_does_not_start_a_property() {
        assert_eq!(Properties::new("head").set("file", "a,b=c").finish(), "head,file=a,,b=c");
    }
}
