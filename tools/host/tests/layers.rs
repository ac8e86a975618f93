//! Imports run one way: from options to payload to image to emulator.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use baton_host::cache::files_under;

/// Every module of the crate. Each may use only those before it.
const ORDER: &str = "refusal table progress signals scratch cache sources inputs apt toolchain boards freshness firmware \
                     emulator linux archive debian \
                     options tree payload initramfs swap image card machine report run";
/// Folders in which no file may reach itself through the others, `mod.rs` included.
const ACYCLIC: [&str; 4] = ["payload", "initramfs", "image", "machine"];
/// What the crate's root re-exports, and from where.
const REEXPORTS: [(&str, &str); 3] =
    [("refusal", "Blame Refusal refuse"), ("options", "Cluster Cores GuestFile Mode RunOptions"), ("report", "Report")];

fn source() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/src"))
}

/// The first name of each path that starts with `prefix`, outside comments and tests.
fn named_after(prefix: &str, text: &str) -> BTreeSet<String> {
    let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
    let code: String = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
    let mut names = BTreeSet::new();
    for path in code.split(prefix).skip(1) {
        let paths =
            path.strip_prefix('{').map_or(vec![path], |list| list.split(';').next().unwrap().split(',').collect());
        let first = |path: &str| path.trim().chars().take_while(|it| it.is_alphanumeric() || *it == '_').collect();
        names.extend(paths.into_iter().map(first).filter(|name: &String| !name.is_empty()));
    }
    names
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap().to_string_lossy().into_owned()
}

#[test]
fn every_way_to_write_an_import_is_seen() {
    let text =
        "//! crate::a\nuse crate::b::C;\nuse crate::{\n D, e::F,\n};\nfn g() { crate::h() }\n#[cfg(test)]\ncrate::i";
    assert_eq!(Vec::from_iter(named_after("crate::", text)), ["D", "b", "e", "h"]);
}

#[test]
fn a_module_uses_only_those_below_it() {
    let rank = |name: &str| {
        let origin = REEXPORTS.iter().find(|(_, names)| names.split(' ').any(|it| it == name));
        let module = origin.map_or(name, |(module, _)| module);
        ORDER.split(' ').position(|it| it == module).unwrap_or_else(|| panic!("`{name}` has no place in ORDER"))
    };
    for file in files_under(source()).unwrap().iter().filter(|file| !file.ends_with("lib.rs")) {
        let module = stem(file.strip_prefix(source()).unwrap().iter().next().unwrap().as_ref());
        for used in named_after("crate::", &fs::read_to_string(file).unwrap()) {
            assert!(rank(&used) <= rank(&module), "{} uses `{used}`, which is above it", file.display());
        }
    }
}

#[test]
fn the_files_of_a_folder_form_no_circle() {
    for folder in ACYCLIC {
        let mut uses = BTreeMap::new();
        for file in files_under(&source().join(folder)).unwrap().iter().filter(|file| !file.ends_with("mod.rs")) {
            uses.insert(stem(file), named_after("super::", &fs::read_to_string(file).unwrap()));
        }
        // A name that is no file's belongs to `mod.rs`, which uses them all, and so is never settled.
        let mut settled = BTreeSet::new();
        while let Some(file) = uses.iter().find(|(_, used)| used.is_subset(&settled)).map(|(file, _)| file.clone()) {
            uses.remove(&file);
            settled.insert(file);
        }
        assert!(uses.is_empty(), "these files of {folder} are in or above a circle: {uses:?}");
    }
}
