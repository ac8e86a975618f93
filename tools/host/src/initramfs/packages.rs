//! The files of Debian's packages, and a shell that finds their programs.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::apt::{self, LIBRARY_FOLDERS};
use crate::archive::{Archive, Entry, Kind};
use crate::debian;

/// Debian's static BusyBox runs its own `xz` whatever is on PATH, from its shell and from `env`, `time` and the like.
/// Its dynamically linked one does not, so that is the shell wherever there are other programs to find.
const SHELL: &str = "usr/lib/baton/busybox";

/// All that installing `packages` makes, and the shell.
pub(super) fn installed(packages: &[&str]) -> Result<Archive> {
    let mut files = debian::installed(packages)?;
    files.add(SHELL, fs::read(apt::armhf(&["busybox"])?.join("bin/busybox"))?);
    files.insert(Path::new(SHELL).with_file_name("sh"), Entry::link("busybox"));
    files.insert("tmp", Entry::folder(0o1777));
    Ok(files)
}

/// Gives each library of `files` a link in `folder`, where a loader that is not Debian's looks for it.
pub(super) fn link_libraries(files: &mut Archive, folder: &str) {
    let is_library = |path: &Path| path.file_name().is_some_and(|name| name.to_string_lossy().contains(".so."));
    let mut links = Vec::new();
    for own in LIBRARY_FOLDERS.into_iter().filter(|own| own.ends_with("gnueabihf")) {
        let libraries = files.under(own).map(|(path, _)| path).filter(|path| is_library(path));
        let libraries = libraries.filter(|path| path.parent().is_some_and(|parent| parent.ends_with(own)));
        links.extend(libraries.filter_map(|path| Some((Path::new(folder).join(path.file_name()?), path.to_owned()))));
    }
    for (link, library) in links {
        if files.entry(&link).is_none() {
            files.insert(link, Entry::link(Path::new("/").join(library)));
        }
    }
}

/// The programs of the packages that were named, which are those that /usr/local/bin has links to.
pub(super) fn named_programs(files: &Archive) -> Vec<PathBuf> {
    let target = |(_, entry): (_, &Entry)| match &entry.kind {
        Kind::Link(target) => Some(target.clone()),
        _ => None,
    };
    files.under("usr/local/bin").filter_map(target).collect()
}
