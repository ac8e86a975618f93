//! Where the project's own sources are: in the checkout, or inside an installed binary.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result};

use crate::Blame;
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
        return checkout().context("the checkout that this debug build came from has gone");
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

/// The source tree, unless the binary carries its own.
pub(crate) fn checkout() -> Option<PathBuf> {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().ok().filter(|_| EMBEDDED.get().is_none())
}

/// The files under a crate's `folder` that its program is made from, in order. Whatever vanishes meanwhile, as an
/// editor saves, is left out.
pub(crate) fn of_crate(folder: &Path) -> Vec<PathBuf> {
    const KINDS: [&str; 6] = ["rs", "toml", "lock", "s", "x", "ld"];
    let mut entries = Vec::from_iter(fs::read_dir(folder).into_iter().flatten().flatten());
    entries.retain(|entry| entry.file_name() != "target" && !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(fs::DirEntry::file_name);
    let files = entries.iter().flat_map(|entry| match entry.path() {
        path if entry.file_type().is_ok_and(|kind| kind.is_dir()) => of_crate(&path),
        path if path.extension().is_some_and(|it| KINDS.iter().any(|kind| it.eq_ignore_ascii_case(kind))) => vec![path],
        _ => Vec::new(),
    });
    files.collect()
}

/// The link in a service's folder through which it names Baton's crates, so that its `Cargo.toml` suits any machine.
pub const LINK: &str = ".baton";

/// Whether the `Cargo.toml` with this text goes through [`LINK`].
pub fn is_linked(manifest: &str) -> bool {
    ['"', '\''].iter().any(|quote| manifest.contains(&format!("{quote}{LINK}/")))
}

/// Makes the [`LINK`] in `folder` lead to [`root`]. A real folder of that name is the user's own copy, and stays.
pub fn link(folder: &Path) -> Result<()> {
    let (link, root) = (folder.join(LINK), root()?);
    match fs::read_link(&link) {
        Ok(target) if target == root => Ok(()),
        Err(_) if link.exists() => Ok(()),
        // It is made beside its place and renamed, as another run may be building through it.
        _ => {
            let made = tempfile::Builder::new().make_in(folder, |path| symlink(&root, path));
            made.and_then(|made| Ok(made.persist(&link)?)).blame(link.display())
        }
    }
}

/// A ready-made file called `name`: in `$BATON_FIRMWARE`, or where a release archive keeps it beside the binary.
pub(crate) fn prebuilt(name: &str) -> Option<PathBuf> {
    let folder = cache::path_from_environment("BATON_FIRMWARE")
        .or_else(|| Some(std::env::current_exe().ok()?.parent()?.parent()?.join(PREBUILT_FOLDER)))?;
    Some(folder.join(name)).filter(|path| path.is_file())
}

/// Where a release archive keeps its firmware, from the folder above the binary's.
pub const PREBUILT_FOLDER: &str = "lib/baton";
