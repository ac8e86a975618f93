//! The default guest's parts, all from Debian's armhf packages.

mod build;

pub use build::build;

use std::collections::BTreeMap;
use std::fs;
use std::io::Cursor;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};
use baton_unpack::Format;
use object::{Object, ObjectSection};

use crate::apt;
use crate::cache::{self, Key};
use crate::progress::Step;

const KERNEL_PACKAGE: &str = "linux-image-armmp";

fn from_debian(fetched: Result<PathBuf>, otherwise: &str) -> Result<PathBuf> {
    match fetched {
        Err(_) if !apt::is_available() => bail!("the default guest can only be fetched with apt. {otherwise}"),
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
    Ok(Modules::open()?.read(names)?.into_iter().map(|module| module.file).collect())
}

/// What the default kernel calls itself, and the folder of its modules.
pub(crate) fn version() -> Result<String> {
    let kernel = kernel()?;
    let version = kernel.file_name().and_then(|name| name.to_str()?.strip_prefix("vmlinuz-"));
    Ok(version.with_context(|| format!("{} has no version in its name", kernel.display()))?.to_owned())
}

/// A SquashFS image of the default kernel's folder of modules, with the indexes that `modprobe` reads.
pub(crate) fn all_modules() -> Result<PathBuf> {
    const OPTIONS: &str = "-noappend -quiet -no-progress -no-xattrs -all-root -all-time 0 -mkfs-time 0 \
                           -comp zstd -Xcompression-level 9 -b 512K";
    let package = kernel_package()?;
    let entry = cache::entry("modules", &Key::new().path(&package).text(OPTIONS), |folder| {
        let (kmod, squashfs) = (apt::native(&["kmod"])?, apt::programs(&["squashfs-tools"])?);
        let (step, version) = (Step::start("Packing the kernel's modules"), version()?);
        cache::clear(&folder.join("lib"))?;
        step.run(Command::new("cp").arg("-a").arg(package.join("lib")).arg(folder))?;
        let mut depmod = Command::new(kmod.join("bin/kmod"));
        depmod.arg0("depmod").env("LD_LIBRARY_PATH", apt::library_path(&kmod)?);
        step.run(depmod.args(["--config", "/dev/null", "--basedir"]).arg(folder).arg(&version))?;
        let mut pack = Command::new(squashfs.join("mksquashfs"));
        pack.arg(format!("lib/modules/{version}")).arg("all").args(OPTIONS.split(' '));
        step.run(pack.env_remove("SOURCE_DATE_EPOCH").current_dir(folder))?;
        cache::clear(&folder.join("lib"))
    })?;
    Ok(entry.join("all"))
}

/// One module of Debian's kernel.
pub(crate) struct Module {
    /// As Linux spells it, with underscores.
    pub name: String,
    pub file: PathBuf,
    pub content: Vec<u8>,
    /// The modules that it needs, in the order of loading, and then itself.
    pub load_order: Vec<String>,
    /// What the kernel calls it when it asks for it.
    pub aliases: Vec<String>,
}

/// The modules of Debian's kernel that have not been read, by name.
pub(crate) struct Modules(BTreeMap<String, PathBuf>);

impl Modules {
    pub(crate) fn open() -> Result<Self> {
        let name = |file: &Path| Some(file.file_name()?.to_str()?.split_once(".ko")?.0.replace('-', "_"));
        let files = cache::files_under(&kernel_package()?.join("lib/modules"))?;
        Ok(Self(files.into_iter().filter_map(|file| Some((name(&file)?, file))).collect()))
    }

    /// Those called `names`, each after those that it needs. Names that are built in are skipped.
    pub(crate) fn read(mut self, names: &[&str]) -> Result<Vec<Module>> {
        let mut ordered = Vec::new();
        names.iter().try_for_each(|name| self.add(name, &mut ordered))?;
        Ok(ordered)
    }

    fn add(&mut self, name: &str, ordered: &mut Vec<Module>) -> Result<()> {
        let Some((name, file)) = self.0.remove_entry(&name.replace('-', "_")) else { return Ok(()) };
        let content = fs::read(&file)?;
        let elf = object::File::parse(&*content)?;
        let information = elf.section_by_name(".modinfo").context("a module without .modinfo")?.data()?;
        let information = String::from_utf8_lossy(information);
        let values = |key: &'static str| information.split('\0').filter_map(move |field| field.strip_prefix(key));

        let mut load_order = Vec::new();
        for needed in values("depends=").flat_map(|list| list.split(',')) {
            self.add(needed, ordered)?;
            let needed = ordered.iter().find(|module| module.name == needed.replace('-', "_"));
            load_order.extend(needed.into_iter().flat_map(|module| module.load_order.clone()));
        }
        load_order.push(name.clone());
        let aliases = values("alias=").filter(|alias| !alias.contains('*')).map(String::from).collect();
        ordered.push(Module { name, file, content, load_order, aliases });
        Ok(())
    }
}
