//! Packages. Build tools are the host's own, and are installed. Everything else is Debian 12's on any host, and is
//! unpacked into the cache.

mod contents;
mod mirrors;
mod plan;
mod private;

use std::ffi::OsString;
use std::fs::Permissions;
use std::io::{self, IsTerminal};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, bail};

use crate::cache::{self, Key};
use crate::progress::{self, Step};
pub(crate) use contents::{LIBRARY_FOLDERS, package_with_library};
pub(crate) use plan::{Action, Plan};
use private::{Architecture, Private};

/// The words of one of the settings by which the host describes itself.
fn os_release(key: &str) -> Vec<String> {
    let release = cache::path_from_environment("BATON_OS_RELEASE").unwrap_or_else(|| "/etc/os-release".into());
    let release = fs::read_to_string(release).unwrap_or_default().replace(['"', '\''], "");
    let value = release.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    value.unwrap_or_default().split_whitespace().map(String::from).collect()
}

fn is_debian() -> bool {
    os_release("ID") == ["debian"]
}

/// Whether the host is Debian 12.
pub fn is_debian_12() -> bool {
    is_debian() && os_release("VERSION_ID") == ["12"]
}

/// Whether the host is Debian or derives from it, and so has apt and the packages that Baton knows by name.
pub fn is_available() -> bool {
    is_debian() || os_release("ID_LIKE").iter().any(|parent| ["debian", "ubuntu"].contains(&parent.as_str()))
}

/// Finds a program on `PATH`.
pub fn which(program: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join(program)).find(|path| path.is_file())
}

fn missing<'a>(packages: &[&'a str]) -> Vec<&'a str> {
    let query =
        Command::new("dpkg-query").args(["-W", "-f", "${Package} ${db:Status-Status}\n"]).args(packages).output();
    let listing = query.map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default();
    let installed = |package: &str| listing.lines().any(|line| line.strip_suffix(" installed") == Some(package));
    packages.iter().copied().filter(|package| !installed(package)).collect()
}

/// Installs those of `packages` that the host lacks, asking before it uses sudo. It never removes a package.
pub fn install(packages: &[&str]) -> Result<()> {
    if missing(packages).is_empty() {
        return Ok(());
    }
    let _lock = cache::lock("apt")?;
    let packages = missing(packages);
    let names = packages.join(" ");
    if packages.is_empty() {
        return Ok(());
    } else if !is_available() {
        bail!("this needs what Debian calls {names}, and the host has no apt to install that");
    }

    // SAFETY: geteuid has no preconditions.
    let root = unsafe { libc::geteuid() } == 0;
    if !root && !sudo_is_allowed(&names)? {
        bail!("some packages are missing. Install them with\n    sudo apt-get install {names}");
    }
    let privileged = |program: &str| {
        let mut command = Command::new(if root { "env" } else { "sudo" });
        command.args((!root).then_some("env")).args(["DEBIAN_FRONTEND=noninteractive", program]);
        command
    };
    let step = Step::start(format!("Installing {names}"));
    // Neither of these two need succeed: the first finishes an interrupted installation, if there was one, and the
    // second fails for any one source that is out of reach. The third says what really stands in the way.
    let _ = step.run(privileged("dpkg").args(["--configure", "--pending"]));
    let _ = step.run(privileged("apt-get").arg("update"));
    let options = ["--yes", "--no-remove", "--no-install-recommends", "-o", "DPkg::Lock::Timeout=300"];
    step.run(privileged("apt-get").arg("install").args(options).args(packages))
}

fn sudo_is_allowed(names: &str) -> Result<bool> {
    if !io::stdin().is_terminal() || which("sudo").is_none() {
        return Ok(false);
    }
    eprint!("baton needs these packages: {names}\nInstall them with sudo apt-get? [y/N] ");
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    // `sudo -v` asks for the password now, before a spinner could draw over its prompt.
    Ok(["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
        && Command::new("sudo").arg("-v").status()?.success())
}

/// A folder that holds the files of just these armhf packages.
pub fn armhf(packages: &[&str]) -> Result<PathBuf> {
    unpacked("armhf", packages, |folder, step| Private::open(Architecture::Armhf, step)?.download(packages, folder))
}

/// A folder that holds the files of these armhf packages and of all that they depend on.
pub fn armhf_with_dependencies(packages: &[&str]) -> Result<PathBuf> {
    unpacked("armhf-closure", packages, |folder, step| {
        Private::open(Architecture::Armhf, step)?.download_closure(packages, folder)
    })
}

/// A folder that holds the files of the one armhf package that the metapackage `name` stands for.
pub fn armhf_behind(name: &str) -> Result<PathBuf> {
    unpacked("armhf-behind", &[name], |folder, step| {
        let apt = Private::open(Architecture::Armhf, step)?;
        apt.download(&[&apt.first_dependency(name)?], folder)
    })
}

/// A folder that holds the files of these packages for the host's architecture, and of all that they depend on.
pub fn native(packages: &[&str]) -> Result<PathBuf> {
    unpacked("native-closure", packages, |folder, step| {
        Private::open(Architecture::Host, step)?.download_closure(packages, folder)
    })
}

/// A folder with a launcher for each program of [`native`].
pub fn programs(packages: &[&str]) -> Result<PathBuf> {
    // The host's libraries come first: they are no older, and the programs that these start need them.
    const LAUNCHER: &str = r#"#!/bin/sh
root=${0%/*}/../root hosts= ours=
for folder in "$root"/usr/lib/*-linux-gnu* "$root"/lib/*-linux-gnu*; do
    hosts=$hosts${folder#"$root"}: ours=$ours:$folder
done
LD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$hosts${ours#:} exec "$root/usr/bin/${0##*/}" "$@"
"#;
    let root = native(packages)?;
    let entry = cache::entry("launchers", &Key::new().text(LAUNCHER).path(&root), |folder| {
        cache::clear(&folder.join("bin"))?;
        fs::create_dir(folder.join("bin"))?;
        if !folder.join("root").exists() {
            symlink(&root, folder.join("root"))?;
        }
        fs::write(folder.join("launcher"), LAUNCHER)?;
        fs::set_permissions(folder.join("launcher"), Permissions::from_mode(0o755))?;
        fs::read_dir(root.join("usr/bin"))?
            .try_for_each(|program| Ok(symlink("../launcher", folder.join("bin").join(program?.file_name()))?))
    })?;
    Ok(entry.join("bin"))
}

/// Where a program in the folder of [`native`] finds its libraries: as for [`programs`], the host's come first.
pub(crate) fn library_path(root: &Path) -> Result<OsString> {
    let mut folders = Vec::new();
    for parent in ["usr/lib", "lib"] {
        let names = fs::read_dir(root.join(parent))?.flatten().map(|entry| entry.file_name());
        let names = names.filter(|name| name.to_string_lossy().contains("-linux-gnu"));
        folders.extend(names.map(|name| Path::new(parent).join(name)));
    }
    Ok(env::join_paths([Path::new("/"), root].iter().flat_map(|top| folders.iter().map(|it| top.join(it))))?)
}

fn unpacked(kind: &str, packages: &[&str], download: impl FnOnce(&Path, &Step) -> Result<()>) -> Result<PathBuf> {
    let names = packages.join(" ");
    let entry = cache::entry(kind, &Key::new().text(&names), |folder| {
        let step = Step::start(format!("Fetching {names}"));
        let archives = folder.join("archives");
        fs::create_dir_all(archives.join("partial"))?;
        download(&archives, &step)?;
        for archive in with_extension(&archives, "deb")? {
            step.run(Command::new("dpkg-deb").arg("--extract").arg(archive).arg(folder.join("root")))?;
        }
        cache::clear(&archives)
    })?;
    Ok(entry.join("root"))
}

/// The source package `name`, unpacked and patched. It is shared, so it must not be changed.
pub fn source(name: &str) -> Result<PathBuf> {
    let entry = cache::entry("source", &Key::new().text(name), |folder| {
        install(&["dpkg-dev"])?;
        let step = Step::start(format!("Fetching the source of {name}"));
        let (archives, tree) = (folder.join("archives"), folder.join("tree"));
        fs::create_dir_all(&archives)?;
        Private::open(Architecture::Armhf, &step)?.download_source(name, &archives)?;
        let description = with_extension(&archives, "dsc")?.pop().context("apt-get fetched no source package")?;
        cache::clear(&tree)?;
        progress::output(Command::new("dpkg-source").args(["--no-copy", "--extract"]).arg(description).arg(tree))?;
        cache::clear(&archives)
    })?;
    Ok(entry.join("tree"))
}

fn with_extension(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let mut files = cache::files_under(folder)?;
    files.retain(|file| file.parent() == Some(folder) && file.extension().is_some_and(|found| found == extension));
    Ok(files)
}
