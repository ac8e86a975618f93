//! `run --watch`: notices that a crate has been saved.

use std::fs;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use crate::cache::Key;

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
        Self { service: service.into(), folder: folder.into(), seen: sources(Key::new(), folder) }
    }

    /// Whether it has changed since the last time that this said so, and has then stayed the same for a moment.
    pub fn has_changed(&mut self) -> bool {
        let now = sources(Key::new(), &self.folder);
        thread::sleep(INTERVAL);
        let is_new = now != self.seen && now == sources(Key::new(), &self.folder);
        if is_new {
            self.seen = now;
        }
        is_new
    }
}

/// Adds the Rust and TOML files under `folder`. Whatever vanishes meanwhile, as an editor saves, is left out.
fn sources(key: Key, folder: &Path) -> Key {
    let mut entries = Vec::from_iter(fs::read_dir(folder).into_iter().flatten().flatten());
    entries.retain(|entry| entry.file_name() != "target" && !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(fs::DirEntry::file_name);
    entries.iter().fold(key, |key, entry| match entry.path() {
        path if entry.file_type().is_ok_and(|kind| kind.is_dir()) => sources(key, &path),
        path if path.extension().is_some_and(|it| it == "rs" || it == "toml") => {
            key.path(&path).bytes(fs::read(&path).unwrap_or_default())
        }
        _ => key,
    })
}
