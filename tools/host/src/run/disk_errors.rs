//! Notices that the host could not read or write the guest's disk. The guest may not: an emulated card tells it nothing.

use std::ffi::CString;
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use serde_json::Value;

/// With less room than this, a file system is called full.
const FULL: u64 = 1 << 20;

/// What the host failed to do.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum DiskError {
    Read(Option<String>),
    Write(Option<String>),
}

impl DiskError {
    /// From a line of the emulator's, which is all that a card gives, or a qcow2 image as it is closed.
    pub(super) fn in_line(line: &str) -> Option<Self> {
        if line.ends_with("read error on host side") {
            Some(Self::Read(None))
        } else if line.ends_with("write error on host side") {
            Some(Self::Write(None))
        } else {
            let (_, cause) = line.split_once("Failed to flush the ")?;
            Some(Self::Write(cause.split_once(": ").map(|(_, reason)| reason.to_owned())))
        }
    }

    /// From a message of the monitor's, which is how virtio tells.
    pub(super) fn in_message(message: &Value) -> Option<Self> {
        let data = Some(&message["data"]).filter(|_| message["event"] == "BLOCK_IO_ERROR")?;
        let reason = data["reason"].as_str().map(String::from);
        Some(if data["operation"] == "read" { Self::Read(reason) } else { Self::Write(reason) })
    }

    /// What to tell the user of the disk `image`, whose writes go to the file or the folder `writes`.
    pub(super) fn explain(self, image: &Path, writes: &Path) -> String {
        match self {
            Self::Read(reason) => {
                let reason = reason.unwrap_or("it is corrupt, or the host's disk is failing".into());
                format!("the guest's disk cannot be read from {}: {reason}", image.display())
            }
            Self::Write(reason) => {
                let is_full = room(writes).is_some_and(|room| room < FULL);
                let guess = if is_full { "no space is left there" } else { "is a quota or a size limit reached?" };
                let reason = reason.unwrap_or(guess.into());
                format!("a write to the guest's disk was lost, as the host cannot write {}: {reason}", writes.display())
            }
        }
    }
}

/// The bytes that the user may still write on the file system that holds `path`.
fn room(path: &Path) -> Option<u64> {
    let (path, mut found) = (CString::new(path.as_os_str().as_bytes()).ok()?, MaybeUninit::uninit());
    // SAFETY: `path` ends in a zero, and statvfs fills in `found` when it returns 0, which is when that is read.
    let found = unsafe { (libc::statvfs(path.as_ptr(), found.as_mut_ptr()) == 0).then(|| found.assume_init())? };
    Some(found.f_bavail.saturating_mul(found.f_frsize))
}
