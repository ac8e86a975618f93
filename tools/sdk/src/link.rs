//! `baton service link`: makes a crate use this Baton's sources, wherever and by whichever Baton it was written.

use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use baton_host::sources::{self, LINK};
use baton_host::{Blame, refuse};
use toml::de::DeTable;

use crate::crates;

pub fn run(folder: &Path) -> Result<()> {
    let manifest = folder.join("Cargo.toml");
    let old = fs::read_to_string(&manifest).blame(manifest.display())?;
    let new = with_relative_paths(&old).blame(manifest.display())?;
    if !sources::is_linked(&new) {
        refuse!("{}: it names none of Baton's crates by path", manifest.display());
    }
    sources::link(folder)?;
    if new != old {
        fs::write(&manifest, new).blame(manifest.display())?;
        let ignore = folder.join(".gitignore");
        if let Ok(ignored) = fs::read_to_string(&ignore) {
            fs::write(&ignore, format!("{}\n/{LINK}\n", ignored.trim_end())).blame(ignore.display())?;
        }
        println!("{} now names Baton's crates through {LINK}.", manifest.display());
    }
    println!("Linked {} to {}.", folder.join(LINK).display(), sources::root()?.display());
    Ok(())
}

/// The path by which a service's `Cargo.toml` names one of Baton's packages.
pub fn dependency_path(package: &str) -> Result<String> {
    Ok(format!("{LINK}/{}", crates::built_in(package)?.strip_prefix(sources::root()?)?.display()))
}

/// `manifest` with each absolute path to one of Baton's packages made to go through the link, and all else as it is.
fn with_relative_paths(manifest: &str) -> Result<String> {
    let table = DeTable::parse(manifest)?.into_inner();
    let section = |name: &str| table.get(name).and_then(|section| section.get_ref().as_table());
    let mut edits: Vec<(Range<usize>, String)> = Vec::new();
    for (package, dependency) in ["dependencies", "dev-dependencies"].into_iter().filter_map(section).flatten() {
        if let Some(path) = dependency.get_ref().get("path")
            && path.get_ref().as_str().is_some_and(|path| path.starts_with('/'))
            && let Ok(linked) = dependency_path(package.get_ref())
        {
            edits.push((path.span(), format!("\"{linked}\"")));
        }
    }
    // Cargo would take crates inside the folder for members of its workspace.
    if !edits.is_empty()
        && let Some(workspace) = table.get("workspace").filter(|it| it.get_ref().get("exclude").is_none())
    {
        let start = workspace.span().start;
        let end_of_line = manifest[start..].find(['\r', '\n']).map_or(manifest.len(), |length| start + length);
        let newline = if manifest.contains("\r\n") { "\r\n" } else { "\n" };
        edits.push((end_of_line..end_of_line, format!("{newline}exclude = [\"{LINK}\"]")));
    }
    edits.sort_by_key(|(span, _)| span.start);
    let mut text = manifest.to_owned();
    edits.into_iter().rev().for_each(|(span, replacement)| text.replace_range(span, &replacement));
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Users' crates hold these.
    #[test]
    fn the_packages_are_where_they_were_released() {
        let packages =
            ["ipc", "baton-hal", "baton-secure", "baton-policy", "baton-vgic", "baton-cache", "baton-context"];
        let folders = [
            "ipc",
            "kernel/hal",
            "secure-service",
            "services/policy",
            "services/vgic",
            "services/cache",
            "services/context",
        ];
        assert_eq!(packages.map(|it| dependency_path(it).unwrap()), folders.map(|it| format!(".baton/{it}")));
    }

    #[test]
    fn only_paths_to_batons_packages_change() {
        let crate_with = |exclusion: &str, ipc: &str| {
            format!(
                "# ü\n[workspace]\n{exclusion}\n[dependencies]\nmine = {{ path = '/m' }}\nipc = {{ path = {ipc} }} # x\n"
            )
        };
        let new = crate_with("exclude = [\".baton\"]\n", "\".baton/ipc\"");
        assert_eq!(with_relative_paths(&crate_with("", r#""/a \u0022b/ipc""#)).unwrap(), new);
        assert_eq!(with_relative_paths(&new).unwrap(), new);
        let from_windows = |text: &str| format!("\u{FEFF}{}", text.replace('\n', " # y\r\n"));
        let converted = with_relative_paths(&from_windows(&crate_with("", "'/ipc'"))).unwrap();
        assert_eq!(converted, from_windows(&new).replace("\"] # y", "\"]"));
    }
}
