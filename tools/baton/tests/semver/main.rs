//! A program that was written against the last release still compiles: every crate keeps its public items, on the host
//! and on ARM. The items come from rustdoc's JSON, and one compiler reads both trees, so its format need not be stable.

mod surface;

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use baton_host::cache::{self, Key};
use baton_host::progress::output;
use baton_host::toolchain::{TARGET, Toolchain, host_cargo};
use baton_host::{firmware, sources};
use serde_json::Value;
use surface::breaks;

const RELEASE: &str = "dbe78df";
const AS_JSON: [&str; 2] = ["-Zunstable-options", "--output-format=json"];

#[derive(Clone, Copy, Debug)]
enum Side {
    Host,
    Arm,
}

/// What rustdoc says of each library in the tree at `root`.
fn document(root: &Path, side: Side, target: &Path) -> Result<Vec<Value>> {
    let metadata = output(host_cargo("metadata").args(["--no-deps", "--format-version=1"]).current_dir(root))?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let (mut cargo, folder) = match side {
        Side::Host => (host_cargo("doc"), target.join("doc")),
        Side::Arm => (Toolchain::find()?.cargo("doc", target)?, target.join(TARGET).join("doc")),
    };
    let mut libraries = Vec::new();
    for package in metadata["packages"].as_array().into_iter().flatten() {
        let mut targets = package["targets"].as_array().into_iter().flatten();
        let library = targets.find(|it| ["lib", "rlib", "cdylib"].iter().any(|kind| it["kind"][0] == *kind));
        let (name, folder) = (package["name"].as_str().unwrap(), package["manifest_path"].as_str().unwrap());
        let is_tool = Path::new(folder).strip_prefix(root)?.starts_with("tools");
        let Some(library) = library.filter(|_| matches!(side, Side::Host) || !is_tool) else { continue };
        cargo.args(["--package", name]);
        if matches!(side, Side::Arm) && package["features"].get("firmware").is_some() {
            cargo.arg(format!("--features={name}/firmware"));
        }
        libraries.push(format!("{}.json", library["name"].as_str().unwrap()));
    }
    cargo.args(["--lib", "--no-deps"]).env("RUSTDOCFLAGS", AS_JSON.join(" ")).env("RUSTC_BOOTSTRAP", "1");
    output(cargo.env("CARGO_TARGET_DIR", target).current_dir(root))?;
    libraries.iter().map(|file| Ok(serde_json::from_slice(&fs::read(folder.join(file))?)?)).collect()
}

#[test]
#[ignore = "slow: reads two trees, for the host and for ARM"]
fn every_crate_keeps_the_public_items_of_the_last_release() -> Result<()> {
    let root = sources::root()?;
    let release = cache::entry("release", &Key::new().text(RELEASE), |folder| {
        let archive = folder.join("tree.tar");
        output(
            Command::new("git").args(["archive", "--prefix=tree/", RELEASE, "-o"]).arg(&archive).current_dir(&root),
        )?;
        output(Command::new("tar").arg("-xf").arg(archive).current_dir(folder)).map(drop)
    })?;
    let mut found = Vec::new();
    for side in [Side::Host, Side::Arm] {
        let old = document(&release.join("tree").canonicalize()?, side, &release.join("target"))?;
        let new = document(&root, side, &firmware::target_folder()?.join("semver"))?;
        assert!(old.len() > 10, "{side:?}: only {} libraries were read", old.len());
        found.extend(breaks(&old, &new).into_iter().map(|line| format!("{side:?}: {line}")));
    }
    assert!(found.is_empty(), "since {RELEASE}:\n{}", found.join("\n"));
    Ok(())
}

/// What rustdoc says of a crate `c` with this text.
fn tiny(text: &str) -> [Value; 1] {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("c.rs"), text).unwrap();
    let mut rustdoc = Command::new("rustdoc");
    output(rustdoc.args(AS_JSON).args(["--edition=2024", "c.rs"]).env("RUSTC_BOOTSTRAP", "1").current_dir(&folder))
        .unwrap();
    [serde_json::from_slice(&fs::read(folder.path().join("doc/c.json")).unwrap()).unwrap()]
}

#[test]
fn each_kind_of_break_is_found_and_no_addition_or_move_is_one() {
    // An item as it was, as it is now, and the end of what is then said.
    let cases = [
        ("pub fn gone() {}", "", "gone: has gone"),
        ("pub fn takes(_: u8) {}", "pub fn takes(_: u16) {}", "takes: its signature has changed"),
        ("pub const fn early() {}", "pub fn early() {}", "early: its being const has gone"),
        ("pub const LIST: [u8; 1] = [0];", "pub const LIST: [u8; 2] = [0; 2];", "LIST: its type has changed"),
        ("pub struct Open { pub a: u8 }", "pub struct Open { pub a: u8, b: u8 }", "Open: its list of fields has gone"),
        ("pub enum Few { A }", "pub enum Few { A, B }", "Few: its list of variants has changed"),
        ("pub trait Duty {}", "pub trait Duty { fn more(); }", "Duty: its list of required items has changed"),
        ("#[derive(Clone)] pub struct Twin;", "pub struct Twin;", "Twin: its impl of Clone has gone"),
        ("#[macro_export] macro_rules! m { () => {} }", "", "m!: has gone"),
        (
            "pub struct Same; pub fn gives() -> Same { Same }",
            "pub struct Same; pub mod other { pub struct Same; } pub fn gives() -> other::Same { other::Same }",
            "gives: its signature has changed",
        ),
        (
            "pub struct Moved; pub fn by(_: Moved) {}",
            "pub mod a { pub struct Moved; } pub use a::*; pub fn by(_b: Moved) {}",
            "",
        ),
        ("#[non_exhaustive] pub enum Many { A }", "#[non_exhaustive] pub enum Many { A, B }", ""),
        ("pub struct Shut(u8);", "#[derive(Clone)] pub struct Shut(u8, u8); impl Shut { pub fn new() {} }", ""),
        ("pub trait Kind {}", "pub trait Kind { fn more() {} }", ""),
    ];
    let [old, new] = [cases.map(|case| case.0), cases.map(|case| case.1)].map(|items| tiny(&items.join("\n")));
    let mut expected =
        Vec::from_iter(cases.iter().filter(|case| !case.2.is_empty()).map(|case| format!("c::{}", case.2)));
    expected.sort();
    assert_eq!(breaks(&old, &new), expected);
}
