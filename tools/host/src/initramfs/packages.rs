//! Puts a Debian package's programs in the initramfs, with just the shared libraries that they load.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use object::LittleEndian as Le;
use object::elf::{DT_NEEDED, SHT_DYNAMIC};
use object::read::elf::{Dyn, ElfFile32, SectionHeader};

use super::archive::Archive;
use crate::{Blame, apt, cache, refuse};

const PROGRAM_FOLDERS: [&str; 4] = ["bin", "sbin", "usr/bin", "usr/sbin"];
/// No ELF header asks for these: the first loads the program, and glibc opens the second to cancel a thread.
const IMPLIED_LIBRARIES: [&str; 2] = ["ld-linux-armhf.so.3", "libgcc_s.so.1"];

pub(super) fn add(archive: &mut Archive, package: &str) -> Result<()> {
    let own = apt::armhf(&[package]).blame(format!("--package {package}"))?;
    let mut programs = Vec::new();
    for folder in PROGRAM_FOLDERS.map(|folder| own.join(folder)).iter().filter(|folder| folder.is_dir()) {
        programs.extend(cache::files_under(folder)?);
    }
    if programs.is_empty() {
        refuse!("--package {package}: it holds no programs");
    }

    let all = apt::armhf_with_dependencies(&[package])?;
    let mut wanted = Vec::from(IMPLIED_LIBRARIES.map(String::from));
    for program in programs {
        let Ok(content) = fs::read(resolve(&all, &all.join(program.strip_prefix(&own)?))) else { continue };
        wanted.extend(libraries(&content));
        archive.add(&format!("usr/local/bin/{}", program.file_name().unwrap_or_default().display()), content);
    }

    let (files, mut added) = (cache::files_under(&all)?, BTreeSet::new());
    while let Some(name) = wanted.pop() {
        let Some(file) = files.iter().find(|file| file.ends_with(&name)) else { continue };
        if added.insert(name.clone()) {
            let content = fs::read(resolve(&all, file)).with_context(|| format!("reading {name} for {package}"))?;
            wanted.extend(libraries(&content));
            archive.add(&format!("lib/{name}"), content);
        }
    }
    Ok(())
}

/// Follows links as the guest would, with `root` as its root.
fn resolve(root: &Path, file: &Path) -> PathBuf {
    let follow = |link: &PathBuf| {
        let target = fs::read_link(link).ok()?;
        Some(target.strip_prefix("/").map_or_else(|_| link.with_file_name(&target), |absolute| root.join(absolute)))
    };
    std::iter::successors(Some(file.to_owned()), follow).take(16).last().unwrap_or_default()
}

/// The libraries that a program names. A script or a static program names none.
fn libraries(program: &[u8]) -> Vec<String> {
    let read = || {
        let elf = ElfFile32::<Le>::parse(program).ok()?;
        let sections = elf.elf_section_table();
        let (entries, names) =
            sections.iter().find(|section| section.sh_type(Le) == SHT_DYNAMIC)?.dynamic(Le, program).ok()??;
        let names = sections.strings(Le, program, names).ok()?;
        let needed = entries.iter().filter(|entry| entry.tag32(Le) == Some(DT_NEEDED));
        needed
            .map(|entry| Some(String::from_utf8_lossy(entry.string(Le, names).ok()?).into_owned()))
            .collect::<Option<_>>()
    };
    read().unwrap_or_default()
}
