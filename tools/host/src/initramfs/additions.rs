//! All that `--package` and `--file` add to the guest.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::path::Path;

use anyhow::Result;

use super::dynamic::Needs;
use super::files::{self, Given};
use super::{libraries, packages};
use crate::apt::{self, LIBRARY_FOLDERS};
use crate::archive::{Archive, Entry};
use crate::debian::{self, PROGRAM_FOLDERS};
use crate::refuse;
use crate::settings::GuestFile;

/// What the guest has without them.
pub(super) struct Surroundings<'a> {
    pub busybox: &'a [u8],
    /// The names of the files in the user's own initramfs.
    pub names: BTreeSet<OsString>,
    /// Whether there may be a root, whose files only the guest can see.
    pub may_have_root: bool,
}

impl Surroundings<'_> {
    /// Whether BusyBox may have a program called `name`: some other strings of its pass too.
    fn may_be_applet(&self, name: &OsStr) -> bool {
        self.busybox.split(|&byte| byte == 0).any(|string| string == name.as_encoded_bytes())
    }
}

pub(super) struct Additions {
    /// From Debian, with /usr not merged.
    packages: Archive,
    given: Vec<Given>,
}

impl Additions {
    /// Reads `files`, and installs `named` and whatever else the programs among the files need.
    pub(super) fn gather(named: &[String], files: &[GuestFile], around: &Surroundings) -> Result<Self> {
        let mut additions = Self { packages: Archive::default(), given: files::read(files)? };
        // A fault in the files is reported before any package is fetched.
        files::add(&mut Archive::default(), &additions.given)?;
        if !named.is_empty() {
            additions.packages = packages::installed(&Vec::from_iter(named.iter().map(String::as_str)))?;
        }
        additions.add_libraries(around)?;

        let is_on_path = |path: &Path| path.parent().is_some_and(|it| it.ends_with("bin") || it.ends_with("sbin"));
        let programs = additions.given.iter().filter(|file| is_on_path(&file.guest));
        let hides_applet = programs.filter_map(|file| file.guest.file_name()).any(|name| around.may_be_applet(name));
        if hides_applet && additions.packages.entries().next().is_none() && apt::is_available() {
            additions.packages = packages::installed(&[])?;
        }
        additions.warn_of_what_cannot_run(around);
        Ok(additions)
    }

    fn has_library(&self, name: &str) -> bool {
        LIBRARY_FOLDERS.iter().any(|folder| self.packages.get(Path::new(folder).join(name)).is_some())
    }

    fn add_libraries(&mut self, around: &Surroundings) -> Result<()> {
        let installed = LIBRARY_FOLDERS.iter().flat_map(|folder| self.packages.under(folder));
        let installed = installed.filter_map(|(path, _)| path.file_name()?.to_str()).filter(|it| self.has_library(it));
        let present = installed.map(OsString::from).chain(around.names.iter().cloned()).collect();
        let mut lacking = libraries::gather(&mut self.given, &present);

        if !lacking.is_empty() && apt::is_available() {
            if self.packages.entries().next().is_none() {
                self.packages = packages::installed(&[])?;
            }
            let names = lacking.keys().filter(|name| !self.has_library(name));
            let holders = names.map(|name| apt::package_with_library(name)).collect::<Result<Vec<_>>>()?;
            let holders = Vec::from_iter(holders.iter().flatten().map(String::as_str));
            if !holders.is_empty() {
                let mut more = debian::installed(&holders)?;
                more.remove("usr/local/bin");
                more.include("", &self.packages);
                // Each installation's cache lists only its own libraries, and the loader finds them without one.
                more.remove("etc/ld.so.cache");
                self.packages = more;
            }
            lacking.retain(|name, _| !self.has_library(name));
        }

        for (name, user) in lacking {
            let message =
                format!("{}: it needs {name}, which is neither beside it nor from Debian", user.host.display());
            if user.is_named && !around.may_have_root {
                refuse!("{message}; bring that with another --file");
            }
            eprintln!("baton: warning: {message}");
        }
        Ok(())
    }

    /// The guest's shell would only say "not found" or "syntax error" of these.
    fn warn_of_what_cannot_run(&self, around: &Surroundings) {
        for Given { host, entry, .. } in self.given.iter().filter(|file| file.is_named) {
            let (host, content) = (host.display(), entry.content().unwrap_or_default());
            let is_missing = |name: &&str| {
                let is_installed = |folder| self.packages.get(Path::new(folder).join(name)).is_some();
                let is_given = self.given.iter().any(|file| file.guest.ends_with(name));
                let is_around = around.may_have_root || around.names.contains(OsStr::new(name));
                !(PROGRAM_FOLDERS.iter().any(is_installed)
                    || is_given
                    || is_around
                    || around.may_be_applet(name.as_ref()))
            };
            if content.starts_with(&object::elf::ELFMAG) && Needs::of(content).is_none() {
                eprintln!("baton: warning: {host}: this is not built for 32-bit ARM, so the guest cannot run it");
            } else if debian::interpreter(content).is_some_and(|name| name.ends_with('\r')) {
                eprintln!("baton: warning: {host}: its lines end as on Windows, so Linux cannot read its #! line");
            } else if let Some(name) = debian::interpreter(content).filter(is_missing) {
                eprintln!("baton: warning: {host}: this script is for {name}, which the guest lacks; see --package");
            }
        }
    }

    /// The text of each file that may be a script.
    pub(super) fn scripts(&self) -> impl Iterator<Item = &str> {
        self.given.iter().filter_map(|file| str::from_utf8(file.entry.content()?).ok())
    }

    pub(super) fn has_program(&self, name: &str) -> bool {
        PROGRAM_FOLDERS.iter().any(|folder| self.packages.entry(Path::new(folder).join(name)).is_some())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.given.is_empty() && self.packages.entries().next().is_none()
    }

    /// Puts everything at its own path in `archive`.
    pub(super) fn add_to(&self, archive: &mut Archive) -> Result<()> {
        archive.include("", &self.packages);
        packages::link_libraries(archive, "lib");
        files::add(archive, &self.given)
    }

    /// Everything, to go under a root's own files; and those parts that are to take the place of the root's.
    pub(super) fn layers(&self) -> Result<[Archive; 2]> {
        let mut under = self.packages.clone();
        // A root's own loader would be led to our C library by the first. Its programs look in /lib before /usr/lib.
        under.remove("etc/ld.so.cache");
        packages::link_libraries(&mut under, "usr/lib");
        files::add(&mut under, &self.given)?;

        let mut over = Archive::default();
        let programs = packages::named_programs(&self.packages);
        for path in programs.iter().chain(self.given.iter().map(|file| &file.guest)) {
            if let Some(entry) = under.entry(path).filter(|entry| !Entry::is_folder(entry)) {
                over.insert(under.place(path), entry.clone());
            }
        }
        Ok([under, over])
    }
}
