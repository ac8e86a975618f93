//! Small kernels from Debian's source, for what Debian's own configuration cannot show.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;

use anyhow::{Result, ensure};

use crate::apt;
use crate::cache::{self, Key};
use crate::progress::Step;

const BUILD_PACKAGES: [&str; 8] =
    ["gcc", "libc6-dev", "gcc-arm-linux-gnueabihf", "make", "flex", "bison", "bc", "xz-utils"];
const SOURCE_PACKAGE: &str = "linux-source-6.1";
/// What is kept of the tree.
const PRODUCTS: [&str; 4] = ["vmlinux", "arch/arm/boot/Image", "arch/arm/boot/zImage", "scripts/dtc/dtc"];

/// A folder with the `vmlinux`, `Image`, `zImage` and `dtc` of a kernel that has `config` and nothing else. Each of
/// `repairs` is a file, some text in it, and what to put in its place.
pub fn build(name: &str, config: &str, repairs: &[[&str; 3]]) -> Result<PathBuf> {
    let key = repairs.as_flattened().iter().fold(Key::new().text(config), Key::text);
    cache::entry(&format!("linux-{name}"), &key, |folder| {
        apt::install(&BUILD_PACKAGES)?;
        let (tree, wanted) = (folder.join("linux"), folder.join("wanted.config"));
        let step = Step::start(format!("Building Linux ({name}), which takes a few minutes, once"));
        if !wanted.exists() {
            let archive = apt::armhf(&[SOURCE_PACKAGE])?.join(format!("usr/src/{SOURCE_PACKAGE}.tar.xz"));
            fs::create_dir_all(&tree)?;
            step.run(Command::new("tar").args(["--strip-components=1", "-xf"]).arg(archive).current_dir(&tree))?;
            for [file, wrong, right] in repairs {
                fs::write(tree.join(file), fs::read_to_string(tree.join(file))?.replace(wrong, right))?;
            }
            fs::write(&wanted, config)?;
        }
        let make = |words: &[&str]| {
            let jobs = format!("-j{}", thread::available_parallelism().map_or(1, usize::from));
            let fixed = [&*jobs, "ARCH=arm", "CROSS_COMPILE=arm-linux-gnueabihf-"];
            step.run(Command::new("make").args(fixed).args(words).current_dir(&tree))
        };
        make(&["KCONFIG_ALLCONFIG=../wanted.config", "allnoconfig"])?;
        let made = fs::read_to_string(tree.join(".config"))?;
        for setting in config.lines().filter(|line| line.starts_with("CONFIG_")) {
            ensure!(made.lines().any(|line| line == setting), "Linux's configuration has dropped {setting}");
        }
        make(&["zImage"])?;
        for product in PRODUCTS.map(Path::new) {
            fs::copy(tree.join(product), folder.join(product.file_name().unwrap_or_default()))?;
        }
        fs::remove_file(wanted)?;
        Ok(fs::remove_dir_all(tree)?)
    })
}
