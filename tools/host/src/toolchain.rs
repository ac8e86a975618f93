//! The Rust toolchains: the user's own for the host, and one that can build for ARM.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Result, bail};

use crate::{apt, cache, progress, sources};

/// The target of every ARM program.
pub const TARGET: &str = "armv7a-none-eabi";
/// Debian's Rust, which comes with the library source that an ARM `core` is built from.
pub const DEBIAN_PACKAGES: [&str; 3] = ["rustc-web", "cargo-web", "rust-web-src"];

/// A toolchain that can build for [`TARGET`].
pub enum Toolchain {
    /// The user's own, which has the target installed.
    Own,
    /// Debian's, which builds `core` itself.
    Debian {
        /// Debian's Rust comes without one.
        linker: PathBuf,
    },
}

impl Toolchain {
    /// Prefers the user's own toolchain, and otherwise fetches Debian's.
    pub fn find() -> Result<Self> {
        let libraries = |target: &[&str]| {
            progress::output(Command::new("rustc").args(["--print", "target-libdir"]).args(target)).map(PathBuf::from)
        };
        if libraries(&["--target", TARGET]).is_ok_and(|folder| folder.exists()) {
            return Ok(Self::Own);
        }
        if !apt::is_available() {
            bail!("building firmware needs Rust's ARM target. Install it with\n    rustup target add {TARGET}");
        }
        debians()?;
        let bundled = libraries(&[]).map(|folder| folder.with_file_name("bin").join("rust-lld"));
        let linker = match bundled {
            Ok(linker) if linker.exists() => linker,
            _ => apt::install(&["lld"]).map(|()| PathBuf::from("/usr/bin/ld.lld"))?,
        };
        Ok(Self::Debian { linker })
    }

    /// `cargo SUBCOMMAND` for ARM, in the `firmware` profile, writing under `target_folder`.
    pub fn cargo(&self, subcommand: &str, target_folder: &Path) -> Result<Command> {
        let mut command = match self {
            Self::Own => host_cargo(subcommand),
            Self::Debian { linker } => {
                let programs = debians()?;
                // Asked for clippy, Debian's cargo would find rustup's first.
                let program = if subcommand == "clippy" { "cargo-clippy" } else { "cargo" };
                let mut command = uninherited(programs.join(program));
                command.arg(subcommand).args((subcommand != "clean").then_some("-Zbuild-std=core"));
                command.envs([("CARGO", programs.join("cargo")), ("RUSTC", programs.join("rustc"))]);
                command.env("RUSTDOC", programs.join("rustdoc")).env("RUSTC_BOOTSTRAP", "1");
                command.env("CARGO_TARGET_ARMV7A_NONE_EABI_LINKER", linker).env_remove("LD_LIBRARY_PATH");
                command
            }
        };
        for variable in ["RUSTFLAGS", "CARGO_ENCODED_RUSTFLAGS", "CARGO_BUILD_RUSTFLAGS"] {
            command.env_remove(variable);
        }
        let flags = serde_json::to_string(&self.anonymous_paths()?)?;
        command.arg(format!("--config=target.{TARGET}.rustflags={flags}"));
        command.args(["--target", TARGET, "--profile", "firmware"]).env("CARGO_TARGET_DIR", target_folder);
        Ok(command)
    }

    /// The flags that keep this host's folders out of panic messages, so that an image is the same wherever it is
    /// built. Debug information is no part of an image, and keeps them.
    fn anonymous_paths(&self) -> Result<Vec<String>> {
        let sysroot = match self {
            Self::Own => progress::output(Command::new("rustc").args(["--print", "sysroot"]))?.into(),
            Self::Debian { .. } => debians()?.with_file_name("root").canonicalize()?.join("usr"),
        };
        let cargo_home = cache::path_from_environment("CARGO_HOME").or_else(|| Some(env::home_dir()?.join(".cargo")));
        let registries = cargo_home.iter().flat_map(|home| fs::read_dir(home.join("registry/src"))).flatten().flatten();
        let mut folders = vec![sources::root()?, sysroot.join("lib/rustlib/src/rust")];
        folders.extend(cargo_home.iter().cloned().chain(registries.map(|registry| registry.path())));
        // The last that matches is used, so a folder must come after any that it is in.
        folders.sort();
        let remaps = folders.iter().map(|folder| format!("--remap-path-prefix={}=", folder.display()));
        Ok(remaps.chain(["--remap-path-scope=macro".to_owned()]).collect())
    }
}

/// The folder of Debian's compiler, cargo and clippy.
fn debians() -> Result<PathBuf> {
    apt::programs(&[&DEBIAN_PACKAGES[..], &["rust-web-clippy"]].concat())
}

/// `cargo SUBCOMMAND` with the user's own toolchain.
pub fn host_cargo(subcommand: &str) -> Command {
    let mut command = uninherited("cargo");
    command.arg(subcommand);
    command
}

/// A command without what `cargo run` tells a program about its own package, which would make builds look stale.
fn uninherited(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in env::vars_os() {
        let is_ours =
            |name: &str| ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"].iter().any(|ours| name.starts_with(ours));
        if name.to_str().is_some_and(is_ours) {
            command.env_remove(name);
        }
    }
    command
}
