//! The default guest's parts, all from Debian's armhf packages.

use std::collections::BTreeMap;
use std::fs;
use std::io::Cursor;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use baton_unpack::Format;
use object::{Object, ObjectSection};

use crate::apt;
use crate::cache::{self, Key};

const KERNEL_PACKAGE: &str = "linux-image-armmp";

fn from_debian(fetched: Result<PathBuf>, otherwise: &str) -> Result<PathBuf> {
    match fetched {
        Err(_) if !apt::is_debian_12() => bail!("the default guest can only be fetched on Debian 12. {otherwise}"),
        fetched => fetched,
    }
}

fn kernel_package() -> Result<PathBuf> {
    from_debian(apt::armhf_behind(KERNEL_PACKAGE), "Pass --kernel with an ARMv7 kernel that has PSCI and PL011 drivers")
}

/// Debian's unmodified zImage.
pub fn kernel() -> Result<PathBuf> {
    let files = cache::files_under(&kernel_package()?.join("boot"))?;
    let is_kernel = |file: &PathBuf| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with("vmlinuz"));
    files.into_iter().find(is_kernel).with_context(|| format!("{KERNEL_PACKAGE} holds no kernel"))
}

/// The `Image` inside [`kernel`]. The host unpacks it once, where an emulated core would take seconds at every boot.
pub fn image() -> Result<PathBuf> {
    let packed = kernel()?;
    let entry = cache::entry("image", &Key::new().path(&packed), |folder| {
        let zimage = fs::read(&packed)?;
        // The decompressor comes first, and has the format's magic number among its own constants.
        let unpack = |start: usize| {
            let (format, mut image) = (Format::of(&zimage[start..])?, Vec::new());
            format.unpack_stream(&mut Cursor::new(&zimage[start..]), &mut image).ok()?;
            Some(image).filter(|image| image.len() > zimage.len())
        };
        let image = (0..zimage.len()).find_map(unpack);
        Ok(fs::write(folder.join("Image"), image.with_context(|| format!("cannot unpack {}", packed.display()))?)?)
    })?;
    Ok(entry.join("Image"))
}

/// A static BusyBox: `$BATON_BUSYBOX`, or Debian's.
pub fn busybox() -> Result<PathBuf> {
    if let Some(given) = cache::path_from_environment("BATON_BUSYBOX") {
        return Ok(given);
    }
    let otherwise = "Pass --initrd, or set BATON_BUSYBOX to a static BusyBox for ARMv7";
    Ok(from_debian(apt::armhf(&["busybox-static"]), otherwise)?.join("bin/busybox"))
}

/// The modules of Debian's kernel called `names`, each after those that it needs. Names that are built in are skipped.
pub fn modules(names: &[&str]) -> Result<Vec<PathBuf>> {
    let mut unused = BTreeMap::new();
    for file in cache::files_under(&kernel_package()?.join("lib/modules"))? {
        if let Some(name) = file.file_name().and_then(|name| name.to_str()?.strip_suffix(".ko")) {
            unused.insert(name.replace('-', "_"), file.clone());
        }
    }
    let mut ordered = Vec::new();
    names.iter().try_for_each(|name| add_module(name, &mut unused, &mut ordered))?;
    Ok(ordered)
}

fn add_module(name: &str, unused: &mut BTreeMap<String, PathBuf>, ordered: &mut Vec<PathBuf>) -> Result<()> {
    if let Some(file) = unused.remove(&name.replace('-', "_")) {
        dependencies(&file)?.split(',').try_for_each(|needed| add_module(needed, unused, ordered))?;
        ordered.push(file);
    }
    Ok(())
}

fn dependencies(module: &Path) -> Result<String> {
    let bytes = fs::read(module)?;
    let elf = object::File::parse(&*bytes)?;
    let information = elf.section_by_name(".modinfo").context("a module without .modinfo")?.data()?;
    let list = information.split(|&byte| byte == 0).find_map(|field| field.strip_prefix(b"depends="));
    Ok(String::from_utf8_lossy(list.unwrap_or_default()).into_owned())
}
