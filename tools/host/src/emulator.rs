//! Finds or builds the emulators.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::cache::{self, Key};
use crate::progress::Step;
use crate::toolchain::host_cargo;
use crate::{Blame, apt, firmware, sources};

const PROGRAM: &str = "qemu-system-arm";

/// What building the model needs.
pub const BUILD_PACKAGES: [&str; 15] = [
    "gcc",
    "make",
    "python3",
    "pkg-config",
    "meson",
    "ninja-build",
    "libglib2.0-dev",
    "libpixman-1-dev",
    "libfdt-dev",
    "libslirp-dev",
    "libattr1-dev",
    "libcap-ng-dev",
    "libpng-dev",
    "zlib1g-dev",
    "dpkg-dev",
];

/// QEMU with the dual-cluster board: `$BATON_QEMU`, or one built from `$BATON_QEMU_SOURCE` or Debian's source.
pub fn model() -> Result<PathBuf> {
    if let Some(ready) = cache::path_from_environment("BATON_QEMU") {
        return Ok(ready);
    }
    let board = sources::root()?.join("tools/model");
    let entry = cache::entry("model", &Key::new().tree(&board)?, |folder| {
        let given = cache::path_from_environment("BATON_QEMU_SOURCE");
        if apt::is_available() {
            apt::install(&BUILD_PACKAGES)?;
        } else if given.is_none() {
            bail!(
                "the model is built from the source of QEMU 7.2, which can only be fetched with apt. Either\n  \
                 - set BATON_QEMU_SOURCE to a qemu-7.2.x archive or folder, and install gcc, make, python3, \
                 pkg-config, meson, ninja and the headers of glib, pixman, libfdt, slirp, attr, cap-ng, libpng \
                 and zlib; or\n  \
                 - install {PROGRAM} and pass --board virt"
            );
        }
        let source = match given {
            Some(given) => unpack(&given, &folder.join("source")).blame("BATON_QEMU_SOURCE")?,
            None => apt::source("qemu")?,
        };
        Step::start("Building the model, which takes a few minutes, once")
            .run(Command::new("sh").arg(board.join("build.sh")).arg(source).arg(folder))?;
        ["work", "source"].iter().try_for_each(|scrap| cache::clear(&folder.join(scrap)))
    })?;
    Ok(entry.join(PROGRAM))
}

fn unpack(archive: &Path, folder: &Path) -> Result<PathBuf> {
    let tree = if archive.is_dir() {
        archive
    } else {
        fs::create_dir_all(folder)?;
        let mut tar = Command::new("tar");
        Step::start("Unpacking QEMU")
            .run(tar.args(["--strip-components=1", "-xf"]).arg(archive).current_dir(folder))?;
        folder
    };
    match fs::read_to_string(tree.join("VERSION")) {
        Ok(version) if version.starts_with("7.2.") => Ok(tree.to_owned()),
        Ok(version) => bail!("{} is QEMU {}, but the model needs 7.2", archive.display(), version.trim()),
        Err(_) => bail!("{} is not QEMU's source", archive.display()),
    }
}

/// An unmodified QEMU: the one on `PATH`, or Debian 12's unpacked into the cache. Unpacking needs no root, and cannot
/// conflict with other QEMU packages on the host.
pub fn stock() -> Result<PathBuf> {
    if let Some(installed) = apt::which(PROGRAM) {
        return Ok(installed);
    } else if !apt::is_available() {
        bail!("this board needs {PROGRAM}, version 7.2 or later, on PATH; install your system's package of it");
    }
    Ok(apt::programs(&[PROGRAM])?.join(PROGRAM))
}

/// The library that the model loads to follow caches and coherency.
pub fn cache_model() -> Result<PathBuf> {
    let name = format!("{DLL_PREFIX}baton_cache_model{DLL_SUFFIX}");
    if let Some(ready) = sources::prebuilt(&name) {
        return Ok(ready);
    }
    let target = firmware::target_folder()?;
    let _lock = firmware::lock(&target)?;
    let mut cargo = host_cargo("build");
    cargo.args(["--release", "--package", "baton-cache-model"]).env("CARGO_TARGET_DIR", &target);
    Step::if_slow("Building the cache model").run(cargo.current_dir(sources::root()?))?;
    firmware::keep(&target.join("release").join(name)).context("the cache model")
}
