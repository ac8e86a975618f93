//! Finds crates by reading their `Cargo.toml`, which needs no toolchain and no network.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use baton_host::sources;
use serde::Deserialize;

#[derive(Deserialize)]
struct CargoToml {
    package: Option<Package>,
    workspace: Option<Workspace>,
    #[serde(default)]
    dependencies: BTreeMap<String, toml::Value>,
}

#[derive(Deserialize)]
struct Package {
    name: String,
}

#[derive(Deserialize)]
struct Workspace {
    #[serde(default)]
    members: Vec<PathBuf>,
}

fn read(folder: &Path) -> Result<CargoToml> {
    let path = folder.join("Cargo.toml");
    let parse = || anyhow::Ok(toml::from_str(&fs::read_to_string(&path)?)?);
    parse().with_context(|| format!("reading {}", path.display()))
}

/// The folder of one of Baton's own packages.
pub fn built_in(package: &str) -> Result<PathBuf> {
    let root = sources::root()?;
    for member in read(&root)?.workspace.map(|workspace| workspace.members).unwrap_or_default() {
        if read(&root.join(&member))?.package.is_some_and(|theirs| theirs.name == package) {
            return Ok(root.join(member));
        }
    }
    anyhow::bail!("{} has no package called {package}", root.display())
}

/// Adds to `found` the folder and the name of each crate that the one in `folder` reaches through path dependencies.
pub fn add_libraries(folder: &Path, found: &mut BTreeMap<PathBuf, String>) -> Result<()> {
    for (name, dependency) in read(folder)?.dependencies {
        if let Some(path) = dependency.get("path").and_then(toml::Value::as_str) {
            let library = folder.join(path).canonicalize()?;
            if found.insert(library.clone(), name).is_none() {
                add_libraries(&library, found)?;
            }
        }
    }
    Ok(())
}
