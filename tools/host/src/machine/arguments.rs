//! The parts of QEMU's command line that every machine writes alike.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::path::Path;

use anyhow::Result;

use crate::options::RunOptions;
use crate::payload::disk::{self, Extent};

/// The start of a `-drive` argument for the disk that `extents` make up.
pub(super) fn drive(options: &RunOptions, mut extents: Vec<Extent>, folder: &Path) -> Result<Properties> {
    extents.retain(|extent| extent.sectors > 0);
    let mut drive = Properties::new("format=vmdk").set("file.filename", disk::join(&extents, folder)?);
    for (index, extent) in extents.iter().enumerate() {
        drive = drive.set(&format!("extents.{index}.driver"), extent.format);
    }
    Ok(drive.set("snapshot", if options.guest.keep_writes { "off" } else { "on" }))
}

/// The `-drive` argument for an SD card.
pub(super) fn card(options: &RunOptions, extents: Vec<Extent>, folder: &Path) -> Result<OsString> {
    // A card has no command to flush, so a write must be safe once it is done. QEMU would keep qcow2's tables back.
    let has_tables = options.guest.keep_writes && extents.iter().any(|extent| !extent.is_raw());
    let cache = if has_tables { "writethrough" } else { "writeback" };
    Ok(drive(options, extents, folder)?.set("if", "sd").set("cache", cache).finish())
}

/// An argument of QEMU's that is a list of `key=value`, in which a value's commas are doubled.
pub(super) struct Properties(Vec<u8>);

impl Properties {
    pub(super) fn new(head: &str) -> Self {
        Self(head.into())
    }

    pub(super) fn set(mut self, key: &str, value: impl AsRef<OsStr>) -> Self {
        self.0.extend(format!(",{key}=").bytes());
        for &byte in value.as_ref().as_encoded_bytes() {
            self.0.extend(std::iter::repeat_n(byte, if byte == b',' { 2 } else { 1 }));
        }
        self
    }

    pub(super) fn finish(self) -> OsString {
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
