//! Imports run one way: a layer names only those that its crate's `lib.rs` declares before it, and a layer's files form
//! no circle. That holds for the kernel and for `baton_cpu` below it.

use baton_layers::{Crate, Parent};
use std::fs;
use std::path::Path;

/// Their source folders, from the kernel's own.
const KERNEL: &str = "src";
const CPU: &str = "cpu/src";

/// Runs `check` on a crate's files and its layers, lowest first.
fn with_layers(source: &str, check: impl FnOnce(&Crate, &[&str])) {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(source);
    let root = fs::read_to_string(source.join("lib.rs")).unwrap();
    let declared =
        root.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';'));
    let layers = Vec::from_iter(declared.filter(|&name| name != "tests"));
    assert!(layers.len() > 10, "{layers:?}");
    check(&Crate::read(source), &layers);
}

#[test]
fn a_layer_names_only_lower_ones() {
    for source in [KERNEL, CPU] {
        with_layers(source, |files, layers| assert_eq!(files.upward_imports(layers), [""; 0]));
    }
}

#[test]
fn the_files_of_a_layer_form_no_circle() {
    with_layers(KERNEL, |files, layers| {
        for layer in layers.iter().filter(|layer| files.files_of(layer).count() > 1) {
            assert_eq!(files.circles(layer, Parent::Shared), [].into(), "{layer}");
        }
    });
}

#[test]
fn no_layer_keeps_state_in_a_static() {
    for source in [KERNEL, CPU] {
        with_layers(source, |files, layers| {
            for file in layers.iter().flat_map(|layer| files.files_of(layer)) {
                assert!(!file.has_word("static"), "{}", file.name);
            }
        });
    }
}

#[test]
fn only_the_machine_layer_calls_what_is_underneath() {
    for (source, expected) in [(KERNEL, &["machine"][..]), (CPU, &[])] {
        with_layers(source, |files, layers| {
            let callers = layers.iter().copied().filter(|layer| files.files_of(layer).any(|file| file.has_word("smc")));
            assert_eq!(Vec::from_iter(callers), expected);
        });
    }
}
