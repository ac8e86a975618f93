//! The per-user cache. An entry is a folder named after its inputs, filled under a lock and marked when complete, so
//! two runs can share it and an interrupted one picks up where it stopped.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::{env, fmt};

use anyhow::{Context, Result};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::progress::Step;

/// The file that marks an entry as filled.
const COMPLETE: &str = ".complete";

/// A digest of everything that an entry is made from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Key(u64);

impl Key {
    /// The key of no inputs.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds some bytes.
    pub fn bytes(self, bytes: impl AsRef<[u8]>) -> Self {
        Self(xxh3_64_with_seed(bytes.as_ref(), self.0))
    }

    /// Adds some text.
    pub fn text(self, text: impl AsRef<str>) -> Self {
        self.bytes(text.as_ref())
    }

    /// Adds a path, but not what it names.
    pub fn path(self, path: &Path) -> Self {
        self.bytes(path.as_os_str().as_encoded_bytes())
    }

    /// Adds the name and content of every file under `folder`.
    pub fn tree(self, folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        files_under(folder)?.iter().try_fold(self, |key, file| {
            let content = fs::read(file).with_context(|| format!("reading {}", file.display()))?;
            Ok(key.path(file.strip_prefix(folder)?).bytes(content))
        })
    }
}

impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:016x}", self.0)
    }
}

/// Everything under `folder` that is not itself a folder, in order. Links are not followed.
pub fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| format!("reading {}", folder.display()))? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            files.extend(files_under(&entry.path())?);
        } else {
            files.push(entry.path());
        }
    }
    files.sort();
    Ok(files)
}

/// The value of an environment variable that names a path, made absolute.
pub(crate) fn path_from_environment(variable: &str) -> Option<PathBuf> {
    std::path::absolute(env::var_os(variable)?).ok()
}

/// The cache's folder: `$BATON_CACHE`, or `baton` in the user's cache folder.
pub fn root() -> Result<PathBuf> {
    let root = path_from_environment("BATON_CACHE")
        .or_else(|| Some(path_from_environment("XDG_CACHE_HOME")?.join("baton")))
        .or_else(|| Some(env::home_dir()?.join(".cache/baton")))
        .context("there is no home folder; set BATON_CACHE to a folder for Baton's cache")?;
    fs::create_dir_all(&root)
        .with_context(|| format!("cannot make the cache at {}; set BATON_CACHE to move it", root.display()))?;
    Ok(root)
}

/// Holds the lock called `name` until the result is dropped or the process ends.
pub fn lock(name: &str) -> Result<File> {
    let path = root()?.join(format!(".{name}.lock"));
    let file = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
    match file.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => {
            let _step = Step::if_slow(format!("Waiting for another baton, which is preparing {name}"));
            file.lock()?;
        }
        Err(TryLockError::Error(error)) => return Err(error).context(format!("locking {}", path.display())),
    }
    Ok(file)
}

/// The folder for `name` and `key`, which `fill` fills if that has not been done. If `fill` fails or is interrupted,
/// the next call runs it again on what it left.
pub fn entry(name: &str, key: &Key, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let name = format!("{name}-{key}");
    let folder = root()?.join(&name);
    let complete = folder.join(COMPLETE);
    if !complete.exists() {
        let _lock = lock(&name)?;
        if !complete.exists() {
            fs::create_dir_all(&folder)?;
            fill(&folder)?;
            File::create(complete)?;
        }
    }
    Ok(folder)
}

/// Whether `file` is part of a finished entry.
pub(crate) fn holds(file: &Path) -> bool {
    let (Ok(file), Ok(root)) = (file.canonicalize(), root().and_then(|root| Ok(root.canonicalize()?))) else {
        return false;
    };
    file.ancestors().any(|entry| entry.parent() == Some(&root) && entry.join(COMPLETE).exists())
}

/// Removes a folder that may not exist.
pub(crate) fn clear(folder: &Path) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder).with_context(|| format!("removing {}", folder.display()))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_depends_on_where_its_inputs_divide() {
        assert_ne!(Key::new().text("ab").text("c"), Key::new().text("a").text("bc"));
    }

    #[test]
    fn a_tree_key_follows_names_and_content_but_not_location() {
        let key = |name: &str, content: &str| {
            let folder = tempfile::tempdir().unwrap();
            fs::write(folder.path().join(name), content).unwrap();
            Key::new().tree(folder.path()).unwrap()
        };
        assert_eq!(key("a", "1"), key("a", "1"));
        assert_ne!(key("a", "1"), key("a", "2"));
        assert_ne!(key("a", "1"), key("b", "1"));
    }
}
