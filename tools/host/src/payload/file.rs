//! Opens a user's file, and says plainly why if it cannot.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::bytes::MIB;
use crate::Blame;

pub(super) fn open(path: &Path) -> Result<File> {
    match File::open(path) {
        Ok(file) if file.metadata()?.is_dir() => bail!("this is a folder, not a file"),
        Ok(file) => Ok(file),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => bail!("no such file"),
        Err(error) => Err(error.into()),
    }
}

/// Reads and parses a file of at most `limit` bytes, and blames any error on it.
pub(crate) fn load<T>(path: &Path, limit: u64, parse: impl FnOnce(Vec<u8>) -> Result<T>) -> Result<T> {
    let read = || {
        let file = open(path)?;
        let too_large = format!("the file does not fit: it is larger than {} MiB", limit / MIB);
        ensure!(file.metadata()?.len() <= limit, too_large);
        let mut bytes = Vec::with_capacity(file.metadata()?.len() as usize);
        file.take(limit + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= limit, too_large);
        ensure!(!bytes.is_empty(), "the file is empty");
        Ok(bytes)
    };
    read().and_then(parse).blame(path.display())
}
