//! `baton dist`: an archive whose `baton` carries its own sources, and has the firmware ready beside it.

use std::env::consts::{ARCH, OS};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use baton_host::progress::Step;
use baton_host::scratch::Scratch;
use baton_host::toolchain::host_cargo;
use baton_host::{Blame, boards, emulator, firmware, sources};

/// What the archive takes from the top of the source tree.
const DOCUMENTS: [&str; 4] = ["README.md", "LICENSE-MIT", "LICENSE-APACHE", "docs"];

/// The options of `baton dist`.
#[derive(clap::Args)]
pub struct DistArgs {
    /// The folder to put the archive in
    #[arg(short, long, value_name = "FOLDER", default_value = "target/dist")]
    output: PathBuf,
}

/// Builds the archive, and prints its path.
pub fn run(args: &DistArgs) -> Result<()> {
    fs::create_dir_all(&args.output).blame(args.output.display())?;
    let (root, target) = (sources::root()?, firmware::target_folder()?);
    let name = format!("baton-{}-{ARCH}-{OS}", env!("CARGO_PKG_VERSION"));
    let staging = Scratch::folder()?;
    let top = staging.join(&name);

    DOCUMENTS.iter().try_for_each(|document| copy_into(&root.join(document), &top))?;
    let mut cargo = host_cargo("build");
    cargo.args(["--release", "--package", "baton"]).env("CARGO_TARGET_DIR", &target).current_dir(&root);
    Step::start("Building baton for release").run(&mut cargo)?;
    copy_into(&target.join("release/baton"), &top.join("bin"))?;
    for ready_made in boards::every_program()?.iter().chain([&emulator::cache_model()?]) {
        copy_into(ready_made, &top.join(sources::PREBUILT_FOLDER))?;
    }

    let archive = std::path::absolute(args.output.join(format!("{name}.tar.gz")))?;
    let mut tar = Command::new("tar");
    tar.args(["--owner=0", "--group=0", "--mode=a+rX", "--sort=name", "-czf"]).arg(&archive).arg(name);
    Step::start("Packing the archive").run(tar.current_dir(&*staging))?;
    println!("{}", archive.display());
    Ok(())
}

fn copy_into(source: &Path, folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    let copy = folder.join(source.file_name().unwrap_or_default());
    if source.is_dir() {
        fs::read_dir(source)?.try_for_each(|entry| copy_into(&entry?.path(), &copy))
    } else {
        fs::copy(source, copy).map(drop).with_context(|| format!("copying {}", source.display()))
    }
}
