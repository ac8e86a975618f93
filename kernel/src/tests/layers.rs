//! Imports run one way: a layer names only those that `lib.rs` declares before it, and a layer's files form no circle.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The layers, lowest first.
fn layers() -> Vec<&'static str> {
    let declared = include_str!("../lib.rs").lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'));
    declared.filter(|&name| name != "tests").collect()
}

/// The code of each file at or under `path`, without comments.
fn files(path: &Path) -> BTreeMap<PathBuf, String> {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().flat_map(|entry| files(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path.with_extension("rs")).unwrap();
    BTreeMap::from([(path.into(), text.lines().filter_map(|line| line.split("//").next()).collect())])
}

/// The first word of each path in `code` that starts with `prefix`, those in a `{group}` too.
fn named<'a>(code: &'a str, prefix: &str) -> Vec<&'a str> {
    let word = |path: &'a str| path.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
    let paths = |rest: &'a str| match rest.strip_prefix('{') {
        Some(group) => group.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    };
    code.split(prefix).skip(1).flat_map(paths).map(word).collect()
}

#[test]
fn a_layer_names_only_lower_ones() {
    let layers = layers();
    assert_eq!((layers[0], layers[layers.len() - 1]), ("arch", "run"));
    for (height, layer) in layers.iter().enumerate() {
        for (file, code) in files(&source().join(layer)) {
            let is_top = !file.parent().unwrap().ends_with(layer) || file.ends_with("mod.rs");
            let escapes = code.contains("super::super::") || is_top && code.contains("super::");
            assert!(!escapes, "{file:?} leaves its layer by way of `super`");
            for name in named(&code, "crate::") {
                assert!(layers[..=height].contains(&name), "{file:?} names `{name}`, which is not below it");
            }
        }
    }
}

#[test]
fn the_files_of_a_layer_form_no_circle() {
    for layer in layers() {
        let files = files(&source().join(layer));
        let stem = |file: &PathBuf| file.file_stem().unwrap().to_str().unwrap().to_owned();
        let mut imports = BTreeMap::from_iter(files.iter().map(|(file, code)| (stem(file), named(code, "super::"))));
        let leaf = |imports: &BTreeMap<String, Vec<&str>>| {
            let is_leaf = |named: &Vec<&str>| named.iter().all(|&name| !imports.contains_key(name));
            imports.iter().find(|(_, named)| is_leaf(named)).map(|(file, _)| file.clone())
        };
        while let Some(file) = leaf(&imports) {
            imports.remove(&file);
        }
        assert!(imports.is_empty(), "a circle in {layer}: {imports:?}");
    }
}

#[test]
fn no_layer_keeps_state_in_a_static() {
    for (file, code) in layers().into_iter().flat_map(|layer| files(&source().join(layer))) {
        assert!(!code.replace("'static", "").contains("static "), "{file:?}");
    }
}
