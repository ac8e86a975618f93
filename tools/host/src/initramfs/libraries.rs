//! Finds the shared libraries that the programs of `--file` need, among the host's files.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::dynamic::Needs;
use super::files::Given;
use crate::archive::Entry;

/// Where a library may lie, from the folder of a program that does not say.
const BESIDE: [&str; 3] = [".", "lib", "../lib"];

/// A file that needs a library.
pub(super) struct User {
    pub host: PathBuf,
    /// Whether it is a file that was named, or serves one. Others are only in a folder, and may never be run.
    pub is_named: bool,
}

/// Adds to `given` the libraries that lie beside its programs, or where those say. Returns the names of the rest, each
/// with a file that needs it. Those that are `present` in the guest are only added for a program that says where.
pub(super) fn gather(given: &mut Vec<Given>, present: &BTreeSet<OsString>) -> BTreeMap<String, User> {
    let mut brought = BTreeSet::from_iter(given.iter().filter_map(|file| Some(file.guest.file_name()?.to_owned())));
    let mut lacking = BTreeMap::<_, User>::new();
    let mut next = 0;
    // A library that is added has its own turn.
    while let Some(file) = given.get(next) {
        next += 1;
        let Some(needs) = file.entry.content().and_then(Needs::of) else { continue };
        let (host, guest, is_named) = (file.host.clone(), file.guest.with_file_name(""), file.is_named);
        let origin = host.canonicalize().unwrap_or_default().with_file_name("");

        for (name, usual) in wanted(&needs) {
            if brought.contains(Path::new(&name).as_os_str()) {
                continue;
            }
            let is_present = present.contains(Path::new(&name).as_os_str());
            let stated = needs.folders.iter().filter_map(|folder| match folder.strip_prefix("$ORIGIN") {
                Some(rest) => Some([&origin, &guest].map(|base| base.join(rest.trim_start_matches('/')).join(&name))),
                None => folder.starts_with('/').then(|| [folder; 2].map(|it| Path::new(it).join(&name))),
            });
            let beside = BESIDE.iter().filter(|_| !is_present).map(|it| [origin.join(it).join(&name), usual.clone()]);
            let found = stated.chain(beside).find_map(|[host, guest]| {
                let content = fs::read(&host).ok().filter(|content| Needs::of(content).is_some())?;
                Some(Given { host, guest, entry: Entry::program(content), is_named })
            });
            if let Some(library) = found {
                brought.insert(name.into());
                given.push(library);
            } else if !is_present && !lacking.get(&name).is_some_and(|user| user.is_named) {
                lacking.insert(name, User { host: host.clone(), is_named });
            }
        }
    }
    lacking
}

/// The name of the loader and of each library, and where in the guest it would be found.
fn wanted(needs: &Needs) -> Vec<(String, PathBuf)> {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    // The loader of musl is its C library too.
    let is_musl = needs.loader.as_ref().is_some_and(|loader| name(loader).starts_with("ld-musl"));
    let libraries = needs.libraries.iter().filter(|library| !(is_musl && *library == "libc.so"));
    let paths = needs.loader.iter().cloned().chain(libraries.map(|library| Path::new("/usr/lib").join(library)));
    paths.map(|path| (name(&path), path)).collect()
}
