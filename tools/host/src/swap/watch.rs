//! `run --watch`: notices that a crate has been saved.

use std::fs;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use crate::cache::Key;
use crate::sources;

/// A crate is a handful of files, so looking is cheap, and works on any file system.
const INTERVAL: Duration = Duration::from_millis(100);

/// A crate's folder, and what was last seen in it.
pub(crate) struct Watched {
    pub service: String,
    pub folder: PathBuf,
    seen: Key,
}

impl Watched {
    pub fn new(service: &str, folder: &Path) -> Self {
        Self { service: service.into(), folder: folder.into(), seen: content(folder) }
    }

    /// Whether it has changed since the last time that this said so, and has then stayed the same for a moment.
    pub fn has_changed(&mut self) -> bool {
        let now = content(&self.folder);
        thread::sleep(INTERVAL);
        let is_new = now != self.seen && now == content(&self.folder);
        if is_new {
            self.seen = now;
        }
        is_new
    }
}

/// What the crate in `folder` holds. Its lock file is left out, as a build may write that.
fn content(folder: &Path) -> Key {
    let files = sources::of_crate(folder).into_iter().filter(|path| !path.ends_with("Cargo.lock"));
    files.fold(Key::new(), |key, path| key.path(&path).bytes(fs::read(&path).unwrap_or_default()))
}
