//! An apt with a state folder of its own, in which nothing is installed. It downloads Debian 12's packages without
//! root, and without changing the host's package lists or architectures.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::mirrors;
use crate::cache;
use crate::progress::{self, Step};

/// Mirrors drop superseded packages, so lists older than this are fetched again.
const LIST_LIFETIME: Duration = Duration::from_secs(6 * 3600);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Architecture {
    /// The guest's packages, and source packages.
    Armhf,
    /// Programs for the host.
    Host,
}

pub(super) struct Private<'a> {
    configuration: PathBuf,
    step: &'a Step,
    _lock: File,
}

impl<'a> Private<'a> {
    pub(super) fn open(architecture: Architecture, step: &'a Step) -> Result<Self> {
        if !super::is_available() {
            bail!("packages can only be fetched on a host with apt");
        }
        let (name, kinds): (_, &[_]) = match architecture {
            Architecture::Armhf => ("apt-armhf", &["deb", "deb-src"]),
            Architecture::Host => ("apt-native", &["deb"]),
        };
        let state = cache::root()?.join(name);
        let apt = Self { configuration: state.join("apt.conf"), step, _lock: cache::lock(name)? };

        let updated = state.join("updated");
        let age = fs::metadata(&updated).and_then(|stamp| stamp.modified()).ok().and_then(|time| time.elapsed().ok());
        if age.is_none_or(|age| age > LIST_LIFETIME) {
            fs::create_dir_all(state.join("lists/partial"))?;
            fs::create_dir_all(state.join("archives/partial"))?;
            fs::create_dir_all(state.join("none"))?;
            fs::write(state.join("status"), "")?;
            fs::write(state.join("sources.list"), mirrors::sources(kinds)?)?;
            fs::write(&apt.configuration, configuration(architecture, &state)?)?;
            step.run(apt.command("apt-get").args(["update", "--error-on=any"]))?;
            fs::write(updated, "")?;
        }
        Ok(apt)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env("LC_ALL", "C").arg("-c").arg(&self.configuration);
        command
    }

    pub(super) fn download(&self, packages: &[&str], folder: &Path) -> Result<()> {
        self.step.run(self.command("apt-get").arg("download").args(packages).current_dir(folder))
    }

    pub(super) fn download_closure(&self, packages: &[&str], folder: &Path) -> Result<()> {
        let archives = format!("Dir::Cache::archives={}", folder.display());
        let options =
            ["install", "--download-only", "--reinstall", "--yes", "--no-install-recommends", "-o", &archives];
        self.step.run(self.command("apt-get").args(options).args(packages))
    }

    /// What apt would do to install `packages`, or else why it could not.
    pub(super) fn simulate(&self, packages: &[&str]) -> Result<Result<String, String>> {
        // By default apt takes a name that no package has for a regular expression.
        let options = ["install", "--simulate", "--no-install-recommends", "-o", "APT::Cmd::Pattern-Only=true"];
        let output = self.command("apt-get").args(options).args(packages).output().context("cannot run apt-get")?;
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        Ok(if output.status.success() { Ok(text) } else { Err(text) })
    }

    /// The mirrors of binary packages, but for any whose address holds a password.
    pub(super) fn sources(&self) -> Result<String> {
        let list = fs::read_to_string(self.configuration.with_file_name("sources.list"))?;
        Ok(list.split_inclusive('\n').filter(|line| line.starts_with("deb ") && !line.contains('@')).collect())
    }

    /// Fetches the lists of the files in every package, and says where they are.
    pub(super) fn contents(&self) -> Result<Vec<PathBuf>> {
        let settings =
            ["MetaKey=$(COMPONENT)/Contents-$(NATIVE_ARCHITECTURE)", "Description=Contents", "KeepCompressed=true"];
        let target = settings.map(|setting| format!("-oAcquire::IndexTargets::deb::Baton-contents::{setting}"));
        self.step.run(self.command("apt-get").args(&target).args(["update", "--error-on=any"]))?;
        let query = ["indextargets", "--format", "$(FILENAME)", "Created-By: Baton-contents"];
        let listing = progress::output(self.command("apt-get").args(&target).args(query))?;
        let files = Vec::from_iter(listing.lines().map(PathBuf::from).filter(|file| file.exists()));
        ensure!(!files.is_empty(), "the mirror does not list its packages' files; name the library's with --package");
        Ok(files)
    }

    pub(super) fn download_source(&self, name: &str, folder: &Path) -> Result<()> {
        // Not every mirror of the security updates carries their source.
        let wanted = format!("{name}/{}", mirrors::RELEASE);
        self.step.run(self.command("apt-get").args(["source", "--download-only", &wanted]).current_dir(folder))
    }

    pub(super) fn first_dependency(&self, name: &str) -> Result<String> {
        let listing = progress::output(self.command("apt-cache").args(["depends", name]))?;
        let dependency = listing.lines().find_map(|line| line.trim().strip_prefix("Depends: "));
        Ok(dependency.with_context(|| format!("{name} depends on nothing"))?.to_owned())
    }
}

fn configuration(architecture: Architecture, state: &Path) -> Result<String> {
    let Some(state) = state.to_str().filter(|path| !path.contains(['"', '\n'])) else {
        bail!("apt cannot work in {}; set BATON_CACHE to a folder with a plainer name", state.display());
    };
    let packages = match architecture {
        Architecture::Armhf => {
            "APT::Architecture \"armhf\";\n#clear APT::Architectures;\nAPT::Architectures { \"armhf\"; };"
        }
        Architecture::Host => "",
    };
    // The host's hooks, pins and extra indexes are for its own lists. Its proxy and authentication settings still apply.
    Ok(format!(
        r#"{packages}
Dir::State "{state}";
Dir::State::status "{state}/status";
Dir::Cache "{state}";
Dir::Etc::sourcelist "{state}/sources.list";
Dir::Etc::sourceparts "{state}/none";
Dir::Etc::preferences "{state}/none/none";
Dir::Etc::preferencesparts "{state}/none";
APT::Default-Release "";
Debug::NoLocking "true";
Acquire::Languages "none";
Acquire::Retries "3";
#clear APT::Update;
#clear DPkg::Post-Invoke;
#clear Acquire::IndexTargets::deb::DEP-11;
#clear Acquire::IndexTargets::deb::DEP-11-icons;
#clear Acquire::IndexTargets::deb::DEP-11-icons-small;
"#
    ))
}
