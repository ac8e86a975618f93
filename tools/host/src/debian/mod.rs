//! Debian's packages, installed by Debian's own dpkg: as files for an initramfs, or as a whole root on a disk.

mod disk;
mod installer;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result};

use crate::archive::{Archive, Entry, Kind};
use crate::{apt, cache};
pub(crate) use disk::is_new_disk;
pub use disk::new_disk;
use installer::Installer;

/// The folders in which a package keeps its programs.
pub(crate) const PROGRAM_FOLDERS: [&str; 5] = ["bin", "sbin", "usr/bin", "usr/sbin", "usr/games"];
/// No package says that it needs these, as every Debian system has them: the C library's settings, and terminals'.
const ALWAYS: [&str; 2] = ["libc-bin", "ncurses-base"];
/// Nor does one say that its scripts need these interpreters.
const INTERPRETERS: [(&str, &str); 2] = [("bash", "bash"), ("perl", "perl-base")];

/// All the files that installing `packages` makes, with /usr not merged. Each program of theirs also has a link in
/// /usr/local/bin.
pub(crate) fn installed(packages: &[&str]) -> Result<Archive> {
    let packages = Vec::from_iter(BTreeSet::from_iter(packages.iter().copied()));
    let entry = cache::entry("installed", &installer::key(&packages).text(ALWAYS.join(" ")), |folder| {
        let started = SystemTime::UNIX_EPOCH.elapsed()?.as_secs();
        let installer = Installer::fetch(&packages, &[&ALWAYS[..], &interpreters(&packages)].concat(), folder)?;
        let (files, unconfigured) = installer.list_files()?;
        let mut bytes = Vec::new();
        tidy(&Archive::read(&files)?, started).write(&mut bytes, &BTreeSet::new())?;
        fs::write(folder.join("unconfigured"), unconfigured)?;
        Ok(fs::write(folder.join("files.cpio"), bytes)?)
    })?;
    let unconfigured = fs::read_to_string(entry.join("unconfigured"))?;
    if !unconfigured.trim().is_empty() {
        eprintln!("baton: warning: these packages have their files, but their set-up failed: {}", unconfigured.trim());
    }
    let file = entry.join("files.cpio");
    let mut files = Archive::read(&fs::read(&file)?).with_context(|| format!("reading {}", file.display()))?;
    // dpkg has left out the documents, but not every link and index among them.
    ["usr/share/doc", "usr/share/info"].into_iter().for_each(|folder| files.remove(folder));
    Ok(files)
}

/// The packages of those [`INTERPRETERS`] that the programs of `packages` name.
fn interpreters(packages: &[&str]) -> Vec<&'static str> {
    // The installation says what is wrong with a name that cannot be fetched.
    let roots = packages.iter().filter_map(|package| apt::armhf(&[package]).ok());
    let folders = roots.flat_map(|root| PROGRAM_FOLDERS.map(|folder| root.join(folder)));
    let programs = folders.flat_map(|folder| cache::files_under(&folder).unwrap_or_default());
    let contents = programs.filter(|program| !program.is_symlink()).filter_map(|program| fs::read(program).ok());
    let named = BTreeSet::from_iter(contents.filter_map(|content| interpreter(&content).map(String::from)));
    INTERPRETERS.into_iter().filter(|(name, _)| named.contains(*name)).map(|(_, package)| package).collect()
}

/// The name of the program that runs a script, whether or not `env` finds it.
pub(crate) fn interpreter(script: &[u8]) -> Option<&str> {
    let line = str::from_utf8(script.strip_prefix(b"#!")?.split(|&byte| byte == b'\n').next()?).ok()?;
    let mut names = line.split([' ', '\t']).filter(|word| !word.is_empty() && !word.starts_with('-'));
    names.find_map(|word| word.rsplit('/').next().filter(|name| *name != "env" && !word.contains('=')))
}

/// Makes an installation's files the same whenever it `started`, and fit to be laid out with /usr merged or not.
fn tidy(files: &Archive, started: u64) -> Archive {
    let mut tidy = Archive::default();
    for (path, entry) in files.entries() {
        let twin = path.strip_prefix("usr").map_or_else(|_| Path::new("usr").join(path), Path::to_owned);
        let mut entry = match (&entry.kind, files.entry(&twin)) {
            // Where /usr is merged, a link such as /usr/bin/touch to /bin/touch would lead to itself.
            (Kind::Link(target), Some(other)) if files.place(&path.with_file_name("").join(target)) == twin => {
                other.content().map_or_else(|| other.clone(), Entry::program)
            }
            _ => entry.clone(),
        };
        if u64::from(entry.modified) >= started {
            entry.modified = 0;
        }
        tidy.insert(path, entry);
    }
    tidy
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_names_its_interpreter_in_many_ways() {
        for line in ["#!/bin/bash", "#! /usr/bin/bash -e", "#!/usr/bin/env\tbash", "#!/usr/bin/env -S A=/b bash -x"] {
            assert_eq!(interpreter(format!("{line}\nperl\n").as_bytes()), Some("bash"), "{line}");
        }
        assert_eq!(interpreter(b"bash"), None);
    }

    #[test]
    fn a_link_between_a_folder_and_its_twin_in_usr_survives_their_merging() {
        let mut files = Archive::default();
        for (file, link) in [("/bin/a", "/usr/bin/a"), ("/usr/sbin/b", "/sbin/b")] {
            files.add(file, "program");
            files.insert(link, Entry::link(file));
        }
        let mut merged = Archive::merged();
        merged.include("", &tidy(&files, 1));
        assert!(["bin/a", "sbin/b"].iter().all(|path| merged.get(path).unwrap().content() == Some(b"program")));
    }
}
