//! Imports run one way: from the command line to a plan, from that to an image, and from that to a run.

use baton_layers::{Crate, Parent};

/// Every module of the crate, and the names that its root re-exports. Each may use only those before it.
const ORDER: &str = "Blame Refusal refuse refusal table progress signals scratch cache sources inputs apt toolchain \
                     freshness firmware emulator linux archive debian \
                     settings tree payload elf card qemu boards plan \
                     initramfs swap image report Report run \
                     options released";
/// The files that re-export an item of `released`, to keep it at its old path.
const OLD_PATHS: [&str; 4] = ["firmware.rs", "tree/mod.rs", "card/mod.rs", "run/mod.rs"];
/// Folders in which no file may reach itself through the others, `mod.rs` included.
const ACYCLIC: [&str; 7] = ["settings", "payload", "qemu", "boards", "plan", "initramfs", "image"];

fn order() -> Vec<&'static str> {
    ORDER.split(' ').collect()
}

fn sources(package: &str) -> Crate {
    Crate::read(format!("{}/../{package}/src", env!("CARGO_MANIFEST_DIR")))
}

/// The files of `package` whose code has `word`.
fn files_with(package: &str, word: &str) -> Vec<String> {
    let sources = sources(package);
    let mut names = Vec::from_iter(sources.files().filter(|file| file.has_word(word)).map(|file| file.name.clone()));
    names.sort();
    names
}

#[test]
fn a_module_uses_only_those_below_it() {
    let host = sources("host");
    assert_eq!(Vec::from_iter(host.unplaced(&order())), [""; 0]);
    assert_eq!(
        host.upward_imports(&order()),
        OLD_PATHS.map(|file| format!("{file} uses `released`, which is not below it"))
    );
}

#[test]
fn the_files_of_a_folder_form_no_circle() {
    let host = sources("host");
    for folder in ACYCLIC {
        let circles = host.circles(folder, Parent::Above);
        assert!(circles.is_empty(), "these files of {folder} are in or above a circle: {circles:?}");
    }
}

#[test]
fn nothing_below_a_command_knows_the_command_line() {
    // The values of some settings take their names from a derive of clap's.
    let mut with_clap = files_with("host", "clap");
    with_clap.retain(|file| !file.starts_with("options/"));
    assert_eq!(with_clap, ["settings/devices.rs", "settings/values.rs"]);
    assert_eq!(files_with("host", "Args"), ["options/devices.rs", "options/mod.rs"]);

    assert_eq!(files_with("host", "RunOptions"), ["lib.rs", "options/mod.rs", "released.rs"]);
    assert_eq!(files_with("lab", "RunOptions"), ["released.rs"]);
    for package in ["baton", "bench", "sdk"] {
        assert_eq!(files_with(package, "RunOptions"), [""; 0], "{package}");
    }
}

#[test]
fn no_board_is_named_outside_their_folder() {
    for board in ["BOARDS", "VE", "VIRT", "ORANGEPI_PC"] {
        let mut files = files_with("host", board);
        files.retain(|file| !file.starts_with("boards/") && file != "released.rs");
        assert_eq!(files, [""; 0], "{board}");
    }
}
