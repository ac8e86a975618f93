//! Builds ARM programs. Cargo decides what is stale; each result is then copied to a place named after its content,
//! where a build by another run cannot change it.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use baton_system::{Program, Source, System};
use serde::Deserialize;

use crate::cache::{self, Key};
use crate::progress::{self, Step};
pub use crate::released::firmware::{for_every_board, native_rom};
use crate::toolchain::{TARGET, Toolchain, host_cargo};
use crate::{Blame, Refusal, freshness, refuse, sources};

/// The workspace's `firmware` profile, for crates outside it. Being the same, it lets them share the built `core`.
const PROFILE: [&str; 7] = [
    "inherits='release'",
    "panic='abort'",
    "lto=true",
    "codegen-units=1",
    "overflow-checks=true",
    "debug=true",
    "package.'*'.opt-level='z'",
];
/// A copy that no run has asked for in this long is removed.
const COPY_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);

/// The ELF of one ARM example of the workspace.
pub fn example(package: &str, name: &str) -> Result<PathBuf> {
    Ok(examples(&[(package, name)])?.remove(0))
}

/// The ELFs of several examples, each given as its package and its name.
pub fn examples(wanted: &[(&str, &str)]) -> Result<Vec<PathBuf>> {
    let missing: Vec<_> = wanted.iter().copied().filter(|(_, name)| sources::prebuilt(name).is_none()).collect();
    let mut built = if missing.is_empty() { Vec::new() } else { build(&missing)? }.into_iter();
    Ok(wanted.iter().filter_map(|(_, name)| sources::prebuilt(name).or_else(|| built.next())).collect())
}

fn build(examples: &[(&str, &str)]) -> Result<Vec<PathBuf>> {
    let target = target_folder()?;
    let (toolchain, root) = (Toolchain::find()?, sources::root()?);
    let cargo = |subcommand| -> Result<_> {
        let mut cargo = toolchain.cargo(subcommand, &target)?;
        cargo.current_dir(&root);
        Ok(cargo)
    };
    let mut build = cargo("build")?;
    for (package, name) in examples {
        build.args(["--package", package, "--example", name, "--features", &format!("{package}/firmware")]);
    }
    let names: Vec<_> = examples.iter().map(|&(_, name)| name).collect();
    let _lock = lock(&target)?;
    let built = Vec::from_iter(names.iter().map(|name| target.join(TARGET).join("firmware/examples").join(name)));
    build_afresh(&Step::if_slow(format!("Building {}", names.join(", "))), build, cargo("clean")?, &target, &built)?;
    built.iter().map(|elf| keep(elf)).collect()
}

/// Runs `build`, which makes `programs`. If it overlooked a change, the packages concerned are cleaned and built again.
fn build_afresh(
    step: &Step,
    mut build: Command,
    mut clean: Command,
    target: &Path,
    programs: &[PathBuf],
) -> Result<()> {
    let result = step.run(&mut build);
    let overlooked = freshness::overlooked(target, programs)?;
    if overlooked.is_empty() {
        return result;
    }
    let packages = overlooked.iter().map(|file| package_of(file)).collect::<Option<BTreeSet<_>>>().unwrap_or_default();
    // With no package named, as for a file that is included from outside any, everything is cleaned.
    step.run(clean.args(packages.iter().flat_map(|package| ["--package", package])))?;
    step.run(&mut build)
}

/// The name of the package whose folder holds `file`.
fn package_of(file: &Path) -> Option<String> {
    let folder = file.ancestors().find(|folder| folder.join("Cargo.toml").is_file())?.canonicalize().ok()?;
    let mut packages = Metadata::of(&folder).ok()?.packages.into_iter();
    Some(packages.find(|package| package.manifest_path.parent() == Some(&folder))?.name)
}

/// Builds and opens every component of `system`.
pub fn programs(system: &System) -> Result<Vec<Program>> {
    let components = system.components();
    let open = |name: &str, elf: &Path| Program::open(name, elf).map_err(Refusal::of);
    let mut built_in = Vec::new();
    for (name, source) in &components {
        match source {
            Source::BuiltIn { package, example } => built_in.push((package.as_str(), example.as_str())),
            // A wrong file is refused before anything is built.
            Source::Elf(elf) => drop(open(name, elf)?),
            Source::Crate(_) => {}
        }
    }
    let mut built = examples(&built_in)?.into_iter();
    let program = |(name, source): &(&str, &Source)| {
        let elf = match source {
            Source::BuiltIn { .. } => built.next().context("one ELF for each example")?,
            Source::Crate(folder) => outside(folder)?,
            Source::Elf(elf) => elf.clone(),
        };
        Ok(open(name, &elf)?)
    };
    components.iter().map(program).collect()
}

/// The workspace's packages that hold ARM programs.
pub fn packages() -> Result<Vec<String>> {
    let packages = Metadata::of(&sources::root()?)?.packages.into_iter();
    Ok(packages.filter(|package| package.features.contains_key("firmware")).map(|package| package.name).collect())
}

#[derive(Deserialize)]
struct Metadata {
    packages: Vec<Package>,
}

impl Metadata {
    fn of(folder: &Path) -> Result<Self> {
        let json =
            progress::output(host_cargo("metadata").args(["--no-deps", "--format-version=1"]).current_dir(folder))?;
        Ok(serde_json::from_str(&json)?)
    }
}

#[derive(Deserialize)]
struct Package {
    name: String,
    manifest_path: PathBuf,
    features: serde_json::Map<String, serde_json::Value>,
    targets: Vec<CargoTarget>,
}

#[derive(Deserialize)]
struct CargoTarget {
    name: String,
    kind: Vec<String>,
}

/// The ELF of a crate outside the workspace that has one binary or one example.
pub fn outside(folder: impl AsRef<Path>) -> Result<PathBuf> {
    let shown = folder.as_ref().display();
    let manifest = folder.as_ref().join("Cargo.toml").canonicalize().blame(format!("{shown}: no Cargo.toml"))?;
    let folder = manifest.parent().context("a file is in a folder")?;
    if sources::is_linked(&fs::read_to_string(&manifest).blame(&shown)?) {
        sources::link(folder)?;
    }
    let toolchain = Toolchain::find()?;
    let metadata = match Metadata::of(folder) {
        Err(error) if format!("{error:#}").contains("failed to load manifest for dependency") => {
            refuse!("{shown}: {error:#}\nIf that is one of Baton's crates, `baton service link` mends the path.")
        }
        metadata => metadata.blame(&shown)?,
    };
    let Some(package) = metadata.packages.iter().find(|package| package.manifest_path == manifest) else {
        refuse!("{shown}: this is a workspace; name the folder of one crate");
    };
    let programs: Vec<_> =
        package.targets.iter().filter(|target| ["bin", "example"].contains(&&*target.kind[0])).collect();
    let [program] = programs[..] else {
        refuse!("{shown}: the crate must have one binary or example, but it has {}", programs.len());
    };

    let target = target_folder()?;
    let cargo = |subcommand| -> Result<_> {
        let mut cargo = toolchain.cargo(subcommand, &target)?;
        cargo.current_dir(folder).args(PROFILE.map(|setting| format!("--config=profile.firmware.{setting}")));
        Ok(cargo)
    };
    let _lock = lock(&target)?;
    let step = Step::if_slow(format!("Building {shown}"));
    // Cargo would take two crates of one name, in different folders, for the same crate.
    let last_folder = target.join(format!("{}.folder", package.name));
    let this_folder = Key::new().path(folder).to_string();
    if fs::read_to_string(&last_folder).is_ok_and(|last| last != this_folder) {
        step.run(cargo("clean")?.args(["--package", &package.name])).blame(&shown)?;
    }
    fs::write(last_folder, this_folder)?;

    let features = package.features.contains_key("firmware").then_some("--features=firmware");
    let mut build = cargo("build")?;
    build.args(["--package", &package.name, &format!("--{}={}", program.kind[0], program.name)]).args(features);
    let subfolder = if program.kind[0] == "example" { "firmware/examples" } else { "firmware" };
    let built = [target.join(TARGET).join(subfolder).join(&program.name)];
    build_afresh(&step, build, cargo("clean")?, &target, &built).blame(&shown)?;
    keep(&built[0])
}

/// Where cargo builds for this source tree.
pub fn target_folder() -> Result<PathBuf> {
    let folder = cache::root()?.join(format!("build-{}", Key::new().path(&sources::root()?)));
    fs::create_dir_all(&folder)?;
    Ok(folder)
}

pub(crate) fn lock(target_folder: &Path) -> Result<File> {
    cache::lock(&target_folder.file_name().unwrap_or_default().to_string_lossy())
}

/// Copies a fresh build out of cargo's way. The caller holds the [`lock`].
pub(crate) fn keep(built: &Path) -> Result<PathBuf> {
    let content = fs::read(built).with_context(|| format!("reading {}", built.display()))?;
    let copies = cache::root()?.join("programs");
    let folder = copies.join(Key::new().bytes(&content).to_string());
    let copy = folder.join(built.file_name().unwrap_or_default());
    if !copy.exists() {
        fs::create_dir_all(&folder)?;
        let partial = tempfile::NamedTempFile::new_in(&folder)?;
        fs::write(&partial, content)?;
        partial.persist(&copy)?;
        for other in fs::read_dir(copies)?.flatten() {
            if other.metadata()?.modified()?.elapsed().is_ok_and(|age| age > COPY_LIFETIME) {
                cache::clear(&other.path())?;
            }
        }
    }
    File::open(folder)?.set_modified(SystemTime::now())?;
    Ok(copy)
}
