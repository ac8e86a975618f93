//! Embeds the source tree in release builds, so that an installed `baton` can build the model, the firmware and new
//! services with the checkout gone. A debug build reads the checkout instead, and so is not rebuilt for every edit.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Everything that is in the source tree, as opposed to what a user has left beside it.
const TOP_LEVEL: [&str; 14] = [
    ".cargo",
    "Cargo.lock",
    "Cargo.toml",
    "LICENSE-APACHE",
    "LICENSE-MIT",
    "README.md",
    "docs",
    "ipc",
    "kernel",
    "payload",
    "rustfmt.toml",
    "secure-service",
    "services",
    "tools",
];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    let root = Path::new("../..").canonicalize()?;
    let mut files = Vec::new();
    if env::var("PROFILE").is_ok_and(|profile| profile == "release") {
        for path in TOP_LEVEL.map(|name| root.join(name)).into_iter().filter(|path| path.exists()) {
            println!("cargo::rerun-if-changed={}", path.display());
            collect(path, &mut files)?;
        }
    }
    files.sort();
    let entry =
        |file: &PathBuf| format!("({:?}, include_bytes!({file:?})),\n", file.strip_prefix(&root).unwrap_or(file));
    let output = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default()).join("sources.rs");
    fs::write(output, format!("&[\n{}]", files.iter().map(entry).collect::<String>()))
}

fn collect(path: PathBuf, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if path.is_file() {
        files.push(path);
    } else if path.is_dir() && !path.ends_with("target") {
        fs::read_dir(path)?.try_for_each(|entry| collect(entry?.path(), files))?;
    }
    Ok(())
}
