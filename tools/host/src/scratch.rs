//! Temporary files, which go even if a signal ends Baton.

use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::signals;

/// A path that is removed, with all that is under it, when this is dropped or a signal ends the process.
#[derive(Debug)]
pub struct Scratch(PathBuf);

impl Scratch {
    /// A new, empty folder in `$TMPDIR`, which only the user can reach.
    pub fn folder() -> Result<Self> {
        let make = || std::path::absolute(tempfile::Builder::new().prefix("baton-").tempdir()?.keep());
        let made = Self::made_by(|| Ok((make()?, ())));
        Ok(made.context("cannot make a temporary folder; TMPDIR says where it goes")?.0)
    }

    /// A new, empty file there.
    pub fn file() -> Result<Self> {
        let make = || std::path::absolute(tempfile::Builder::new().prefix("baton-").tempfile()?.keep()?.1);
        let made = Self::made_by(|| Ok((make()?, ())));
        Ok(made.context("cannot make a temporary file; TMPDIR says where it goes")?.0)
    }

    /// Takes charge of the path that `make` makes, with no moment at which a signal would leave it behind.
    pub(crate) fn made_by<T>(make: impl FnOnce() -> io::Result<(PathBuf, T)>) -> io::Result<(Self, T)> {
        let mut state = signals::state();
        let (path, made) = make()?;
        state.litter.insert(path.clone());
        Ok((Self(path), made))
    }

    /// Leaves it for the user to remove.
    pub(crate) fn keep(&self) {
        signals::state().litter.remove(&self.0);
    }
}

impl Deref for Scratch {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.0
    }
}

impl AsRef<Path> for Scratch {
    fn as_ref(&self) -> &Path {
        self
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let mut state = signals::state();
        if state.litter.remove(&self.0) {
            signals::remove(&self.0);
        }
    }
}
