//! Where the project's own sources are: in the checkout, or inside an installed binary.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result};

use crate::cache::{self, Key};

/// Files by their path from the top of the tree.
pub type Files = &'static [(&'static str, &'static [u8])];

static EMBEDDED: OnceLock<Files> = OnceLock::new();

/// Makes [`root`] use the copy that the binary carries, unless that is empty.
pub fn embed(files: Files) {
    if !files.is_empty() {
        EMBEDDED.get_or_init(|| files);
    }
}

/// The top of the source tree.
pub fn root() -> Result<PathBuf> {
    let Some(files) = EMBEDDED.get() else {
        let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
        return checkout.canonicalize().context("the checkout that this debug build came from has gone");
    };
    let key = files.iter().fold(Key::new(), |key, (path, content)| key.text(path).bytes(content));
    cache::entry("sources", &key, |folder| {
        files.iter().try_for_each(|(path, content)| {
            let path = folder.join(path);
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            Ok(fs::write(path, content)?)
        })
    })
}

/// A ready-made file called `name`: in `$BATON_FIRMWARE`, or where a release archive keeps it beside the binary.
pub(crate) fn prebuilt(name: &str) -> Option<PathBuf> {
    let folder = cache::path_from_environment("BATON_FIRMWARE")
        .or_else(|| Some(std::env::current_exe().ok()?.parent()?.parent()?.join(PREBUILT_FOLDER)))?;
    Some(folder.join(name)).filter(|path| path.is_file())
}

/// Where a release archive keeps its firmware, from the folder above the binary's.
pub const PREBUILT_FOLDER: &str = "lib/baton";
