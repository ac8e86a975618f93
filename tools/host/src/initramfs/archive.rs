//! A cpio archive built in memory. The same files always give the same bytes.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use cpio::NewcBuilder;

use crate::payload;

const FOLDER: u32 = 0o040_755;
const FILE: u32 = 0o100_755;
const CHARACTER_DEVICE: u32 = 0o020_600;

/// Files by their path in the guest. Their folders are implied.
#[derive(Default)]
pub(super) struct Archive(BTreeMap<String, Vec<u8>>);

impl Archive {
    /// Adds an executable file, in place of any other at `path`.
    pub(super) fn add(&mut self, path: &str, content: impl Into<Vec<u8>>) {
        self.0.insert(path.trim_start_matches('/').to_owned(), content.into());
    }

    /// Appends the archive to `output`, on a word boundary as Linux requires.
    pub(super) fn write(&self, output: &mut Vec<u8>) -> Result<()> {
        // Linux would put our folder in place of an earlier archive's link, such as `lib` where /usr is merged.
        let links = payload::links(output)?;
        output.resize(output.len().next_multiple_of(4), 0);
        let mut entries = BTreeMap::from([(Path::new("dev"), (FOLDER, &[][..]))]);
        for (path, content) in &self.0 {
            let folders = Path::new(path).ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty());
            entries.extend(folders.filter(|&folder| !links.contains(folder)).map(|folder| (folder, (FOLDER, &[][..]))));
            entries.insert(Path::new(path), (FILE, content));
        }
        for (inode, (path, (mode, content))) in (2..).zip(entries) {
            let header = NewcBuilder::new(&path.to_string_lossy()).ino(inode).mode(mode);
            let mut entry = header.write(&mut *output, content.len().try_into()?);
            entry.write_all(content)?;
            entry.finish()?;
        }
        // Linux opens this for init before anything could mount /dev.
        let console = NewcBuilder::new("dev/console").ino(1).mode(CHARACTER_DEVICE).rdev_major(5).rdev_minor(1);
        cpio::newc::trailer(console.write(output, 0).finish()?)?;
        Ok(())
    }
}
