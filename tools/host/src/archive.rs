//! A tree of the guest's files in memory, which is read and written as cpio. The same files always give the same bytes.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::OsStr;
use std::fs;
use std::io::Read;
use std::ops::Bound;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

use anyhow::{Context, Result};
use cpio::NewcReader;

/// The folders at the top that are links into /usr, where that is merged.
const MERGED: [&str; 3] = ["bin", "lib", "sbin"];
/// As many links as Linux follows in one path.
const MOST_LINKS: u32 = 40;

/// What a name stands for.
#[derive(Clone)]
pub(crate) enum Kind {
    Folder,
    /// Names that share the one allocation are hard links.
    File(Rc<Vec<u8>>),
    Link(PathBuf),
}

#[derive(Clone)]
pub(crate) struct Entry {
    pub kind: Kind,
    pub permissions: u32,
    user: u32,
    group: u32,
    /// In seconds since 1970. Python only uses a compiled module whose source has kept this.
    pub modified: u32,
}

impl Entry {
    fn new(kind: Kind, permissions: u32) -> Self {
        Self { kind, permissions, user: 0, group: 0, modified: 0 }
    }

    pub(crate) fn folder(permissions: u32) -> Self {
        Self::new(Kind::Folder, permissions)
    }

    pub(crate) fn program(content: impl Into<Vec<u8>>) -> Self {
        Self::new(Kind::File(Rc::new(content.into())), 0o755)
    }

    pub(crate) fn link(target: impl Into<PathBuf>) -> Self {
        Self::new(Kind::Link(target.into()), 0o777)
    }

    /// What is at `path` on the host, as root's and with no date. A socket, a pipe or a device gives nothing.
    pub(crate) fn of_host(path: &Path) -> std::io::Result<Option<Self>> {
        let metadata = fs::symlink_metadata(path)?;
        let kind = match metadata.file_type() {
            kind if kind.is_dir() => Kind::Folder,
            kind if kind.is_file() => Kind::File(Rc::new(fs::read(path)?)),
            kind if kind.is_symlink() => Kind::Link(fs::read_link(path)?),
            _ => return Ok(None),
        };
        Ok(Some(Self::new(kind, metadata.permissions().mode() & 0o7777)))
    }

    pub(crate) fn is_folder(&self) -> bool {
        matches!(self.kind, Kind::Folder)
    }

    pub(crate) fn content(&self) -> Option<&[u8]> {
        match &self.kind {
            Kind::File(content) => Some(content),
            _ => None,
        }
    }
}

/// Entries by their paths from the top, with no `/` in front. No path passes through a link.
#[derive(Clone, Default)]
pub(crate) struct Archive(BTreeMap<PathBuf, Entry>);

impl Archive {
    /// One in which /bin and /usr/bin are the same folder, as on Debian 12, and likewise /lib and /sbin.
    pub(crate) fn merged() -> Self {
        let mut archive = Self::default();
        for name in MERGED {
            archive.insert(Path::new("usr").join(name), Entry::folder(0o755));
            archive.insert(name, Entry::link(Path::new("usr").join(name)));
        }
        archive
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (&Path, &Entry)> {
        self.0.iter().map(|(path, entry)| (&**path, entry))
    }

    /// All that is in `folder`, at any depth.
    pub(crate) fn under(&self, folder: impl AsRef<Path>) -> impl Iterator<Item = (&Path, &Entry)> {
        let folder = self.resolve(folder.as_ref());
        let later = self.0.range::<Path, _>((Bound::Excluded(&*folder), Bound::Unbounded));
        later.map(|(path, entry)| (&**path, entry)).take_while(move |(path, _)| path.starts_with(&folder))
    }

    /// Where `path` leads, with every link followed as the guest would.
    pub(crate) fn resolve(&self, path: &Path) -> PathBuf {
        let mut reached = PathBuf::new();
        self.follow(path, &mut reached, &mut { MOST_LINKS });
        reached
    }

    fn follow(&self, path: &Path, reached: &mut PathBuf, links_left: &mut u32) {
        for part in path.components() {
            match part {
                Component::RootDir => reached.clear(),
                Component::ParentDir => _ = reached.pop(),
                Component::Normal(name) => {
                    reached.push(name);
                    if let (Some(Entry { kind: Kind::Link(target), .. }), 1..) = (self.0.get(reached), *links_left) {
                        *links_left -= 1;
                        reached.pop();
                        self.follow(target, reached, links_left);
                    }
                }
                _ => {}
            }
        }
    }

    /// Where an entry called `path` lies: links are followed in all but its last part.
    pub(crate) fn place(&self, path: &Path) -> PathBuf {
        match path.parent().zip(path.file_name()) {
            Some((folder, name)) => self.resolve(folder).join(name),
            None => self.resolve(path),
        }
    }

    /// What `path` leads to.
    pub(crate) fn get(&self, path: impl AsRef<Path>) -> Option<&Entry> {
        self.0.get(&self.resolve(path.as_ref()))
    }

    /// What `path` is, even if that is a link.
    pub(crate) fn entry(&self, path: impl AsRef<Path>) -> Option<&Entry> {
        self.0.get(&self.place(path.as_ref()))
    }

    /// Puts `entry` at `path` in place of what is there, and makes the folders above it. A folder joins one that is
    /// there already, or that a link there leads to.
    pub(crate) fn insert(&mut self, path: impl AsRef<Path>, entry: Entry) {
        let path = path.as_ref();
        let place = self.place(path);
        if place.as_os_str().is_empty() || (entry.is_folder() && self.get(path).is_some_and(Entry::is_folder)) {
            return;
        }
        if let Some(folder) = place.parent().filter(|folder| !self.0.get(*folder).is_some_and(Entry::is_folder)) {
            self.insert(folder, Entry::folder(0o755));
        }
        if self.0.insert(place.clone(), entry).is_some_and(|old| old.is_folder()) {
            self.0.retain(|path, _| *path == place || !path.starts_with(&place));
        }
    }

    /// Adds an executable file.
    pub(crate) fn add(&mut self, path: impl AsRef<Path>, content: impl Into<Vec<u8>>) {
        self.insert(path, Entry::program(content));
    }

    /// Adds all of `other` inside `folder`.
    pub(crate) fn include(&mut self, folder: impl AsRef<Path>, other: &Self) {
        other.entries().for_each(|(path, entry)| self.insert(folder.as_ref().join(path), entry.clone()));
    }

    /// Takes out what is at `path`, with all that is in it.
    pub(crate) fn remove(&mut self, path: impl AsRef<Path>) {
        let place = self.place(path.as_ref());
        self.0.retain(|path, _| !path.starts_with(&place));
    }

    /// Reads the folders, files and links of one cpio archive.
    pub(crate) fn read(mut bytes: &[u8]) -> Result<Self> {
        let (mut entries, mut contents) = (Vec::new(), HashMap::new());
        loop {
            let mut reader = NewcReader::new(bytes)?;
            let header = reader.entry().clone();
            if header.is_trailer() {
                break;
            }
            let mut content = vec![0; header.file_size() as usize];
            reader.read_exact(&mut content)?;
            bytes = reader.finish()?;
            // Only one of a file's names has its content.
            if !content.is_empty() {
                contents.insert(header.ino(), Rc::new(content));
            }
            entries.push(header);
        }
        let mut archive = Self::default();
        for header in entries {
            let content = contents.get(&header.ino()).cloned().unwrap_or_default();
            let kind = match header.mode() & libc::S_IFMT {
                libc::S_IFDIR => Kind::Folder,
                libc::S_IFREG => Kind::File(content),
                libc::S_IFLNK => Kind::Link(OsStr::from_bytes(&content).into()),
                _ => continue,
            };
            let (user, group, modified) = (header.uid(), header.gid(), header.mtime());
            archive.insert(header.name(), Entry { kind, permissions: header.mode() & 0o7777, user, group, modified });
        }
        Ok(archive)
    }

    /// Appends the archive to `output`, on a word boundary as Linux requires. The folders that `links` names are left
    /// out, since Linux would put them in place of an earlier archive's links, such as `lib` where /usr is merged.
    pub(crate) fn write(&self, output: &mut Vec<u8>, links: &BTreeSet<PathBuf>) -> Result<()> {
        // Linux opens the console for init before anything could mount /dev.
        Header { inode: 1, mode: libc::S_IFDIR | 0o755, ..Header::default() }.write(output, "dev", &[])?;
        let console = Header { inode: 2, mode: libc::S_IFCHR | 0o600, device: [5, 1], ..Header::default() };
        console.write(output, "dev/console", &[])?;

        let mut names = HashMap::<_, u32>::new();
        for entry in self.0.values() {
            if let Kind::File(content) = &entry.kind {
                *names.entry(Rc::as_ptr(content)).or_default() += 1;
            }
        }
        let mut inodes = HashMap::new();
        for (inode, (path, entry)) in (3..).zip(&self.0) {
            let Entry { permissions, user, group, modified, .. } = *entry;
            let mut header = Header { inode, mode: permissions, user, group, names: 1, modified, device: [0; 2] };
            let (kind, content) = match &entry.kind {
                Kind::Folder if links.contains(path) => continue,
                Kind::Folder => (libc::S_IFDIR, &[][..]),
                Kind::Link(target) => (libc::S_IFLNK, target.as_os_str().as_bytes()),
                Kind::File(content) => {
                    header.names = names[&Rc::as_ptr(content)];
                    header.inode = *inodes.entry(Rc::as_ptr(content)).or_insert(inode);
                    (libc::S_IFREG, if header.inode == inode { &content[..] } else { &[] })
                }
            };
            header.mode |= kind;
            header.write(output, path, content)?;
        }
        Header::default().write(output, "TRAILER!!!", &[])
    }
}

/// The start of an entry in a `newc` archive. The `cpio` crate writes these too, but only for names in UTF-8.
#[derive(Default)]
struct Header {
    inode: u32,
    mode: u32,
    user: u32,
    group: u32,
    names: u32,
    modified: u32,
    device: [u32; 2],
}

impl Header {
    fn write(self, output: &mut Vec<u8>, name: impl AsRef<Path>, content: &[u8]) -> Result<()> {
        let Self { inode, mode, user, group, names, modified, device: [major, minor] } = self;
        let size = u32::try_from(content.len()).with_context(|| format!("{} is too large", name.as_ref().display()))?;
        let name = name.as_ref().as_os_str().as_bytes();
        let fields = [inode, mode, user, group, names, modified, size, 0, 0, major, minor, name.len() as u32 + 1, 0];
        let fields = fields.map(|field| format!("{field:08x}")).concat();
        for part in [&[b"070701", fields.as_bytes(), name, b"\0"].concat(), content] {
            output.resize(output.len().next_multiple_of(4), 0);
            output.extend_from_slice(part);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listing(archive: &Archive) -> String {
        Vec::from_iter(archive.entries().map(|(path, _)| path.display().to_string())).join(" ")
    }

    #[test]
    fn an_entry_goes_where_the_links_above_it_lead() {
        let mut archive = Archive::merged();
        archive.insert("/opt", Entry::link("/bin/../share"));
        archive.add("/bin/a", "");
        archive.add("/opt/b/c", "");
        archive.insert("lib", Entry::folder(0o700));
        let all = "bin lib opt sbin usr usr/bin usr/bin/a usr/lib usr/sbin usr/share usr/share/b usr/share/b/c";
        assert_eq!(listing(&archive), all);
        assert!(matches!(archive.entry("lib").unwrap().kind, Kind::Link(_)));
    }

    #[test]
    fn a_file_and_a_folder_replace_each_other_whole_and_a_circle_of_links_ends() {
        let mut archive = Archive::default();
        archive.add("a/b/c", "");
        archive.add("a/b", "");
        archive.add("d", "");
        archive.add("d/e", "");
        archive.insert("f", Entry::link("f"));
        archive.add("f/g", "");
        assert_eq!(listing(&archive), "a a/b d d/e f f/g");
    }

    #[test]
    fn what_is_written_reads_back_with_its_hard_links_and_their_content_stands_once() {
        let mut archive = Archive::default();
        let file = Entry { user: 7, modified: 99, permissions: 0o4711, ..Entry::program("content") };
        archive.insert("a/first", file.clone());
        archive.insert("second", file);
        archive.insert("link", Entry::link("a/first"));
        let mut bytes = Vec::new();
        archive.write(&mut bytes, &BTreeSet::new()).unwrap();
        assert_eq!(bytes.windows(7).filter(|window| window == b"content").count(), 1);

        let read = Archive::read(&bytes).unwrap();
        let [first, second] = ["link", "second"].map(|path| read.get(path).unwrap());
        assert_eq!((first.user, first.modified, first.permissions), (7, 99, 0o4711));
        assert!(
            first.content() == Some(b"content") && std::ptr::eq(first.content().unwrap(), second.content().unwrap())
        );
    }
}
