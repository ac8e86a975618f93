//! The files that a command reads, none of which it may write.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::Result;
use baton_system::{Source, System};

use crate::{cache, refuse, sources};

/// Some files that are read.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// Files, and the folders of crates.
    paths: Vec<PathBuf>,
    /// Folders that are read whole.
    folders: Vec<PathBuf>,
}

impl Inputs {
    /// Adds files, or the sources of the crates in folders.
    pub fn add(&mut self, paths: impl IntoIterator<Item: AsRef<Path>>) {
        self.paths.extend(paths.into_iter().map(|path| path.as_ref().to_owned()));
    }

    /// Adds a file, or all that is in a folder.
    pub fn add_whole(&mut self, path: &Path) {
        if path.is_dir() { &mut self.folders } else { &mut self.paths }.push(path.into());
    }

    /// Adds the programs that `system` names.
    pub fn add_programs(&mut self, system: &System) {
        self.add(system.components().into_iter().filter_map(|(_, source)| match source {
            Source::Crate(path) | Source::Elf(path) => Some(path),
            Source::BuiltIn { .. } => None,
        }));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.paths.is_empty() && self.folders.is_empty()
    }

    /// Refuses an output file that could not be written, that is an input, or that is named twice.
    pub fn check_outputs(&self, outputs: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
        let outputs = Vec::from_iter(outputs);
        for (index, output) in outputs.iter().map(AsRef::as_ref).enumerate() {
            self.check_output(output)?;
            if outputs[..index].iter().any(|earlier| is_one_file(earlier.as_ref(), output)) {
                refuse!("{}: two outputs name this same file", output.display());
            }
        }
        Ok(())
    }

    fn check_output(&self, output: &Path) -> Result<()> {
        let shown = output.display();
        match fs::metadata(output).map(|found| found.file_type()) {
            Ok(kind) if kind.is_dir() => refuse!("{shown}: this is a folder"),
            // A terminal or a pipe holds nothing that could be lost.
            Ok(kind) if !kind.is_file() && !kind.is_block_device() => {}
            Ok(_) if self.contains(output) => refuse!("{shown}: this is also an input, and would be overwritten"),
            Ok(_) if fs::OpenOptions::new().append(true).open(output).is_err() => {
                refuse!("{shown}: the file cannot be written")
            }
            Ok(_) => {}
            Err(_) => {
                if let Err(error) = fs::File::create_new(output).and_then(|_| fs::remove_file(output)) {
                    refuse!("{shown}: the file cannot be made: {error}");
                }
            }
        }
        Ok(())
    }

    /// Whether `file` is one of these, or one that any command may read: its standard input, and Baton's own parts.
    pub(crate) fn contains(&self, file: &Path) -> bool {
        let own = [Some("/dev/stdin".into()), sources::checkout(), cache::path_from_environment("BATON_QEMU")];
        let files = self.paths.iter().chain(own.iter().flatten()).flat_map(|path| match path.is_dir() {
            true => sources::of_crate(path),
            false => vec![path.clone()],
        });
        let within = self.folders.iter().flat_map(|folder| cache::files_under(folder).unwrap_or_default());
        let prebuilt = file.file_name().and_then(|name| sources::prebuilt(name.to_str()?));
        files.chain(prebuilt).chain(within).any(|input| is_one_file(file, &input)) || cache::holds(file)
    }
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

/// Whether two paths lead to one file, or will once it is made.
pub fn is_one_file(first: &Path, second: &Path) -> bool {
    let folder = |path: &Path| identity(Path::new(".").join(path).parent()?);
    match identity(first) {
        None => first.file_name() == second.file_name() && folder(first) == folder(second),
        existing => existing == identity(second),
    }
}
