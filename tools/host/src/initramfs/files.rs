//! The files and folders of `--file`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::archive::{Archive, Entry};
use crate::settings::GuestFile;
use crate::{Blame, refuse};

/// No initramfs is larger than the memory that Linux maps directly. Reading stops here.
const LIMIT: u64 = 768 << 20;
/// Init makes these, so that the archive need not.
const INITS_FOLDERS: [&str; 11] = ["bin", "dev", "etc", "mnt", "proc", "root", "run", "sys", "tmp", "var", "var/tmp"];

/// One file, folder or link of the host's.
pub(super) struct Given {
    pub host: PathBuf,
    pub guest: PathBuf,
    pub entry: Entry,
    /// Whether the user named it, and not a folder that it is in.
    pub is_named: bool,
}

/// All that `files` name, each folder before what is in it.
pub(super) fn read(files: &[GuestFile]) -> Result<Vec<Given>> {
    let mut reader = Reader::default();
    for GuestFile { host, guest } in files {
        let mut path = PathBuf::from(guest);
        if host.is_dir() {
            reader.folder(host, &path)?;
            continue;
        } else if guest.ends_with('/') {
            path.extend(host.file_name());
        }
        reader.count(host).blame(host.display())?;
        let entry = Entry::program(fs::read(host).blame(host.display())?);
        reader.given.push(Given { host: host.clone(), guest: path, entry, is_named: true });
    }
    Ok(reader.given)
}

#[derive(Default)]
struct Reader {
    given: Vec<Given>,
    size: u64,
}

impl Reader {
    fn count(&mut self, file: &Path) -> Result<()> {
        self.size += fs::metadata(file)?.len();
        ensure!(self.size <= LIMIT, "it does not fit: --file brings more than {} MiB; use --share", LIMIT >> 20);
        Ok(())
    }

    fn folder(&mut self, host: &Path, guest: &Path) -> Result<()> {
        // With the dot, a link to a folder is followed.
        self.add(host.join("."), guest.to_owned())?;
        let names = fs::read_dir(host).and_then(|all| all.map(|it| it.map(|it| it.file_name())).collect());
        let mut names: Vec<_> = names.blame(host.display())?;
        names.sort();
        for name in names {
            let (host, guest) = (host.join(&name), guest.join(name));
            if host.is_dir() && !host.is_symlink() { self.folder(&host, &guest) } else { self.add(host, guest) }?;
        }
        Ok(())
    }

    fn add(&mut self, host: PathBuf, guest: PathBuf) -> Result<()> {
        if !host.is_symlink() {
            self.count(&host).blame(host.display())?;
        }
        match Entry::of_host(&host).blame(host.display())? {
            Some(entry) => self.given.push(Given { host, guest, entry, is_named: false }),
            None => eprintln!("baton: warning: {}: a socket, a pipe or a device is left out", host.display()),
        }
        Ok(())
    }
}

/// Puts `given` in `archive`, in place of any file there. Nothing may take the place of a folder, or go inside a file.
pub(super) fn add(archive: &mut Archive, given: &[Given]) -> Result<()> {
    for Given { host, guest, entry, is_named } in given {
        let (from, to) = (host.display(), guest.display());
        let existing = if *is_named { archive.get(guest) } else { archive.entry(guest) };
        let is_inits = INITS_FOLDERS.iter().any(|folder| archive.place(guest) == Path::new(folder));
        if !entry.is_folder() && existing.map_or(is_inits, Entry::is_folder) {
            refuse!("--file {from}: {to} is a folder in the guest; write {to}/ to put a file inside it");
        }
        let mut folders = guest.ancestors().skip(usize::from(!entry.is_folder()));
        if let Some(file) = folders.find(|folder| archive.get(folder).is_some_and(|it| !it.is_folder())) {
            refuse!("--file {from}: {} is a file in the guest, and cannot hold others", file.display());
        }
        archive.insert(guest, entry.clone());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    fn archive(files: &[(&Path, &str)]) -> Result<Archive> {
        let files =
            Vec::from_iter(files.iter().map(|&(host, guest)| GuestFile { host: host.into(), guest: guest.into() }));
        let mut archive = Archive::merged();
        add(&mut archive, &read(&files)?).map(|()| archive)
    }

    #[test]
    fn a_folder_keeps_its_modes_and_its_links_even_in_a_circle() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name| folder.path().join(name);
        fs::create_dir_all(path("real/bin/empty")).unwrap();
        fs::write(path("real/bin/data"), "data").unwrap();
        fs::set_permissions(path("real/bin/data"), fs::Permissions::from_mode(0o640)).unwrap();
        symlink("..", path("real/bin/up")).unwrap();
        symlink("real", path("link")).unwrap();

        let archive = archive(&[(&path("link"), "/"), (&path("real/bin/data"), "/opt/")]).unwrap();
        let names = Vec::from_iter(archive.under("bin").map(|(path, _)| path.to_str().unwrap()));
        assert_eq!(names, ["usr/bin/data", "usr/bin/empty", "usr/bin/up"]);
        assert_eq!(["bin/up/bin/data", "opt/data"].map(|path| archive.get(path).unwrap().permissions), [0o640, 0o755]);
    }

    #[test]
    fn no_folder_is_lost_to_a_file_and_no_file_to_a_folder() {
        let (file, folder) = (tempfile::NamedTempFile::new().unwrap(), tempfile::tempdir().unwrap());
        let (file, folder) = (file.path(), folder.path());
        for (files, cause) in [
            (&[(file, "/lib")][..], "/lib is a folder"),
            (&[(file, "/tmp")], "/tmp is a folder"),
            (&[(file, "/a"), (file, "/a/b")], "/a is a file"),
            (&[(file, "/a"), (folder, "/a")], "/a is a file"),
        ] {
            assert!(archive(files).is_err_and(|error| error.to_string().contains(cause)), "{cause}");
        }
    }
}
